"""The ladder operators of the Hubbard chain, with no frequency given: η pairing is the only one."""

import mposhc as shc

n = 8
H = shc.repeated("-(Cdu0 Cu1 + Cdd0 Cd1 + h.c.) + 4 NuNd0 - 0.5 Ntot0", kind="electron").on_chain(n)
space = shc.Space(n, kind="electron", span=2, parity="even")

for frequency, _ in shc.ladder_operators(H, space):
    result = shc.solve(shc.Problem(space, constraints=[shc.constraints.Ladder(H, frequency)]))
    print(f"frequency {frequency:.6g}:", *result.sparse_basis())
