"""The choice of path, its result and how that is stored, the cross-check of the two, and scans."""
