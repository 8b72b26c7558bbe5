"""Variational sweeps, their starts and their restarts."""
