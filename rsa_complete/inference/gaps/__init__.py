"""What the pattern of the gaps shows, and the pseudo-values that stand in for them."""
