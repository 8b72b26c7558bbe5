"""Results and checkpoints in HDF5. docs/stored-format.md is the specification."""
