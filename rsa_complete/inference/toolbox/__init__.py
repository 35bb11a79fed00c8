"""rsatoolbox's own conventions: its Result, and its training and test sets."""
