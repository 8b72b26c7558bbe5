"""Hilbert-space fragmentation: the commutant of the t-Jz model's terms doubles with each site."""

import mposhc as shc

one = shc.sites.spin(1)  # the states 0, 1 and 2 are up, empty and down
for n in range(2, 8):
    terms = [f"Sz{j}" for j in range(n)]
    terms += [f"|0><1|{j} |1><0|{j + 1} + |2><1|{j} |1><2|{j + 1} + h.c." for j in range(n - 1)]
    space = shc.Space(n, kind=one, identity=True)
    problem = shc.Problem(space, commute=[shc.operator(term, kind=one) for term in terms])
    print(n, "sites:", shc.solve(problem, method="dmrg").nullity, "conserved operators")
