"""Discrete symmetries, and how they act on strings and on networks."""
