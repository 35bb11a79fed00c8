"""Models with free parameters: fitting them, and cross-validating them.

Gaps are predicted once. A fold is then a set of weights on the RDMs and the pairs, as a bootstrap
sample is, and thousands of folds are worked at a time.
"""
