"""Holding pairs out, and blending any learners by their errors on those."""
