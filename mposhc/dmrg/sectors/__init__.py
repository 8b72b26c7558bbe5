"""The space and its symmetry sectors, as automata whose states label an MPS."""
