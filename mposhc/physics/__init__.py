"""The paper's applications: zero modes and spin liquids."""
