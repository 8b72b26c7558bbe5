"""What is asked: a space to search and the constraints on it."""
