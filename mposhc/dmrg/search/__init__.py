"""Initial guesses and restarts, sector by sector."""
