"""What the methods are made of. A learner works on plain arrays, and never calls a method."""
