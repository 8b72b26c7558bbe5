"""How the strings of a kind of site multiply: by bits on two states, and otherwise by a table."""

from __future__ import annotations

from mposhc.operators.algebras.by_bits import BitAlgebra
from mposhc.operators.algebras.by_table import FermionFormAlgebra, TableAlgebra
from mposhc.operators.algebras.interface import SiteAlgebra
from mposhc.sites.site import Site


def algebra_of(site: Site) -> SiteAlgebra:
    if site.in_fermion_form:
        return FermionFormAlgebra(site)
    return TableAlgebra(site) if site.tabled else BitAlgebra(site)
