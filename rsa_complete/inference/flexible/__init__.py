"""Models with free parameters, and how they are fitted."""
