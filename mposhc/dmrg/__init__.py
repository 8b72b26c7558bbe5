"""The tensor-network path."""
