"""What a pilot study says about the power of a planned one."""
