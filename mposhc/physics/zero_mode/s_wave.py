"""The spinful s-wave chain with one Majorana zero mode at each end."""

from __future__ import annotations

from mposhc.operators.constructors import fermion, majorana
from mposhc.operators.operator import Operator
from mposhc.physics.zero_mode.arguments import check_sites, real_number
from mposhc.support.arguments import integer


def s_wave_chain(
    length: int, r: float, *, t: float = 1.0, delta_s: float = 1.0, interaction: float = 0.0
) -> Operator:
    """The chain whose zero modes are Σ r^j a_j↑ and Σ r^-j b_j↓, on 2 * length orbitals.

    Site j has the orbitals 2j (up) and 2j + 1 (down). `t` is the hopping, `delta_s` multiplies
    Σ i b_j↑ a_j↓, and `interaction` multiplies -Σ b_j↑ a_j↓ b_j+1↑ a_j+1↓.

    >>> from mposhc.physics.zero_mode import zero_modes
    >>> len(zero_modes(s_wave_chain(10, 0.6, interaction=0.4), 20))
    2
    """
    length = integer("length", length, minimum=1)
    check_sites(2 * length)
    r, t = real_number("r", r, positive=True), real_number("t", t)
    delta_s, interaction = real_number("delta_s", delta_s), real_number("interaction", interaction)
    hopping = {f"{k}^ {k}": 0.0 for k in range(2 * length)}
    for k in range(2 * length - 2):
        ratio = 1 / r if k % 2 else r
        hopping[f"{k}^ {k + 2}"] = hopping[f"{k + 2}^ {k}"] = -t
        hopping[f"{k}^ {k}"] += t * ratio
        hopping[f"{k + 2}^ {k + 2}"] += t / ratio
    rungs = [f"b{2 * j} a{2 * j + 1}" for j in range(length)]
    terms: dict[str, complex] = dict.fromkeys(rungs, 1j * delta_s)
    terms |= {
        f"{left} {right}": -interaction for left, right in zip(rungs, rungs[1:], strict=False)
    }
    return fermion(hopping) + majorana(terms)
