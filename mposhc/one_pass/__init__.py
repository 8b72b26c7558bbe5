"""Tensor-network solvers with no iteration."""
