"""Files to matrices or tables, and back. Nothing here knows what a trial means."""
