"""Cases that `make test-long` adds to those of `make test`, which has to stay quick."""

import pytest


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def seeds(quick, total):
    return [*range(quick), *map(long, range(quick, total))]
