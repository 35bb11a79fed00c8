"""From the user's objects to a `Study`, and what is said of it afterwards."""
