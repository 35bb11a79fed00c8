"""From the statistics of shuffles to p-values that hold across time points or voxels."""
