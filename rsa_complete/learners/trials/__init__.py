"""Fits to the trials themselves, with a folder for each kind of task."""
