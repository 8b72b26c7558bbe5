import doctest
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["lattices.md", "spin-liquids.md"])
def test_examples_in_the_documents(page):
    path = Path(__file__).parents[3] / "docs" / page
    outcome = doctest.testfile(str(path), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
