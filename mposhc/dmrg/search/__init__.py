"""Initial guesses and restarts, sector by sector. All energies here are scaled."""
