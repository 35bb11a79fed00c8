"""Error bars, draws and pooled inference for completed RDMs."""
