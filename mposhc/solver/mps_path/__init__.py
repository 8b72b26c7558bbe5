"""From a problem to a solution whose operators are MPS."""
