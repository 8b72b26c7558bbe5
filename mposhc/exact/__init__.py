"""The exact path: linear algebra in a listed basis."""
