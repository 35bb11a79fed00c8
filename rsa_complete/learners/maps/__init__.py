"""From RDMs to a few coordinates for each condition."""
