"""The operator basis of one site."""
