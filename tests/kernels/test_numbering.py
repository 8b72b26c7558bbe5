import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mposhc.kernels.numbering import numbered_by_last_place


@pytest.mark.parametrize("shift", [0, 40])
@pytest.mark.parametrize(("size", "kinds"), [(0, 1), (1, 1), (700, 5), (50_000, 10**6)])
def test_words_are_numbered_by_their_last_places(size, kinds, shift):
    words = np.random.default_rng(0).integers(-kinds, kinds, size) << shift
    last_places = sorted({word: place for place, word in enumerate(words.tolist())}.values())
    lasts, numbers = numbered_by_last_place(words)
    assert_array_equal(lasts, last_places)
    assert_array_equal(words[lasts][numbers], words)
    assert numbers.min(initial=0) == 0
