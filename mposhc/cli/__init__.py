"""The `mposhc` command."""
