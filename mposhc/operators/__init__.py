"""Operators as sums of strings and as matrix product states."""
