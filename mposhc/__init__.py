"""Hamiltonians from symmetries, and conserved quantities from Hamiltonians."""
