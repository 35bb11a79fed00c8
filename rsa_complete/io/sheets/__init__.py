"""The layouts that rows of cells can have: a matrix, an RDM a row, or a table of trials."""
