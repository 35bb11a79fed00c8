"""Bootstrap samples, folds and permutations: drawing them, and evaluating models on them."""
