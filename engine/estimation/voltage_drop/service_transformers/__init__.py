"""Small transformers of a few homes each: which one feeds each meter, and which phase each is on."""
