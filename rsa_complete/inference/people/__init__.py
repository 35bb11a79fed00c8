"""Questions about the people: who agrees, how reliable they are, and how they differ."""
