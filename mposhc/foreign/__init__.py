"""Operators and states in the types of other libraries."""
