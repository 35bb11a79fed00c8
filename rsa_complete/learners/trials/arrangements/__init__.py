"""From arrangements to an RDM: `inverse_mds` averages the trials, and `fit` explains them."""
