"""Seeded problems in which features meet, each judged against dense matrices.

`features` is the registry. `sites`, `spaces`, `symmetries`, `models` and `constraints` fill it, and
`cases` draws from it. Only `verdicts` and `relations` import the package.
"""
