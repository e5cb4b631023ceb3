"""The MV network, from the voltages that show through its transformers."""
