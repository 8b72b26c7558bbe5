import threading

import pytest

from mposhc.support.workers import two_threads


def test_results_keep_their_order_and_come_from_two_threads():
    with two_threads() as share:
        results = share(lambda item: (item**2, threading.get_ident()), range(5))
    assert [square for square, _ in results] == [0, 1, 4, 9, 16]
    assert len({thread for _, thread in results}) == 2


@pytest.mark.parametrize("items", [[0, 1], [1, 0]])
def test_an_error_in_either_thread_reaches_the_caller(items):
    before = threading.active_count()
    with two_threads() as share:
        with pytest.raises(ZeroDivisionError):
            share(lambda item: 1 / item, items)
        assert share(abs, [-1, -2]) == [1, 2]
    assert threading.active_count() == before
