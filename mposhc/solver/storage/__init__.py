"""Results and checkpoints in HDF5. docs/stored-format.md is the specification."""

from mposhc.solver.storage.records import load, save

__all__ = ["load", "save"]
