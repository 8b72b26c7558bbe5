"""Where to search: the kinds of space, and how to count and list them."""
