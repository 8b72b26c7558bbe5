"""Problem files, and the types of other libraries."""
