"""The ladder operators of the Hubbard chain, with no frequency given: η pairing is the only one."""

import mposhc as shc

n, electron = 8, shc.sites.electron()
hops = shc.operator(
    {f"Cd{s}{j} C{s}{j + 1}": -1 for j in range(n - 1) for s in "ud"}, kind=electron
)
local = {f"Nu{j} Nd{j}": 4.0 for j in range(n)} | {f"N{s}{j}": -0.5 for j in range(n) for s in "ud"}
H = hops + hops.dagger() + shc.operator(local, kind=electron)
space = shc.Space(n, kind=electron, span=2, parity="even")

for frequency, _ in shc.ladder_operators(H, space):
    result = shc.solve(shc.Problem(space, constraints=[shc.constraints.Ladder(H, frequency)]))
    print(f"frequency {frequency:.6g}:", *result.sparse_basis())
