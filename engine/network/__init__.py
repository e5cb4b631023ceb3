"""Points and drawn lines -> the recorded graph."""
