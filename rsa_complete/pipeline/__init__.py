"""A method over many RDMs: threads, Dask blocks, groups, squared values and the one warning."""
