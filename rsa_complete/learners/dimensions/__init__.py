"""Sparse, non-negative dimensions of an RDM, and the weights that subjects give them."""
