"""Where operators live: on finitely many sites, or as densities that repeat without end."""
