"""The check of a result against its problem, by code that builds no basis and no automaton."""
