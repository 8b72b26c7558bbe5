"""Argument checks, limits, the clock, and small linear algebra that knows no physics."""
