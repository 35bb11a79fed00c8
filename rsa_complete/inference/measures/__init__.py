"""What a measure is, and the sums, ranks and inner products that it is made of."""
