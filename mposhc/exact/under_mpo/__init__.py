"""Listed strings to which L is applied as an MPO, so that no code is shared with the others."""
