import math
import random

import pytest

import mposhc as shc
from mposhc.support.expressions import Expression

NAMES = {"n": 7, "lambda": 0.5, "Δ": -2, "h": [3, 5]}


def value(text):
    return Expression.parse(text)(NAMES.__getitem__)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2 ** 2 + 2 ^ 3 ^ 2", 508),
        ("2 ** -1", 0.5),
        ("n // 2 + n % 4", 6),
        ("lambda × Δ − 1e-1", -1.1),
        ("h[n % 2] * 1j", 5j),
        ("exp(1j) * cos(0)", complex(math.cos(1), math.sin(1))),
        ("range(1, n, 3)", [1, 4]),
        ("linspace(0, 0.3, 4)", [0.0, 0.1, 0.2, 0.3]),
        ("[n, [.5], 007]", [7, [0.5], 7]),
    ],
)
def test_values(text, expected):
    assert value(text) == expected and type(value(text)) is type(expected)


def test_precedence_is_that_of_python():
    rng = random.Random(0)
    for _ in range(300):
        a, b, c, d = (rng.randint(1, 9) for _ in range(4))
        assert value(f"{a}-{b}-{c}*-{d}") == a - b - c * -d
        assert value(f"-{a}**{b}//{c}%{d}") == -(a**b) // c % d
        assert value(f"{a}/{b}/({c}+{d})") == a / b / (c + d)


@pytest.mark.parametrize(
    "text, message",
    [
        ("0,5", "comma is ambiguous"),
        ("2 n", r"'n' is unexpected.*\* for every product"),
        ("(n + ", "ends too early"),
        ("", "ends too early"),
        ("sqr(2)", "Did you mean 'sqrt'"),
        ("n.real", "'.' is unexpected"),
        ("open('x')", "no function 'open'"),
        ("1 / 0", "division by zero"),
        ("sqrt(-1)", "Cannot compute"),
        ("9 ** 9 ** 9", "too large"),
        ("1e200 * 1e200", "too large"),
        ("1e-999", "outside the range"),
        ("h * 10", "needs an index"),
        ("h[2]", "out of range"),
        ("(" * 4000 + "1" + ")" * 4000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_errors(text, message):
    with pytest.raises(shc.InputError, match=message):
        value(text)


@pytest.mark.parametrize("text", ["range(10**12)", "linspace(0, 1, 10**9)", "1+" * 10**4], ids=len)
def test_limits(text):
    with pytest.raises(shc.LimitError, match="past the limit"):
        value(text)
