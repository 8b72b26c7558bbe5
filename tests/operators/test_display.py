"""What a notebook shows."""

import mposhc as shc


def test_operators_show_their_largest_terms_with_subscripts():
    op = shc.pauli("1e-20 X10 - 3e-20 Z0 Z1")
    assert (
        op._repr_html_()
        == "<div>− 3e-20\u2009Z<sub>0</sub> Z<sub>1</sub> + 1e-20\u2009X<sub>10</sub></div>"
    )
    assert "c†<sub>0</sub> c<sub>1</sub>" in shc.fermion("0^ 1")._repr_html_()
    assert shc.pauli("0.0")._repr_html_() == "<div>0</div>"
    assert (
        "&gt;&lt;"
        in shc.operator("|0><2|0", kind=shc.sites.custom({"P": [[1, 0, 0]] * 3}))._repr_html_()
    )
    assert "T<sup>2j</sup>" in shc.repeated("S0·S1", kind="spin(1)", cell=2)._repr_html_()


def test_a_long_operator_is_cut():
    long = shc.repeated("Z0 Z1 + 2 X0").on_chain(500)
    for op in long, long.to_mps():
        assert op._repr_html_().count("X<sub>") == 12 and "…" in op._repr_html_()
    assert "500 sites, bond 3" in op._repr_html_()


def test_a_report_is_a_table():
    report = shc.cross_validate(shc.Problem(shc.Space(2), commute=shc.pauli("Z0 + 2 Z1")))
    assert "OK, the two paths agree</b><table>" in report._repr_html_()
    assert "3 exact, 3 DMRG" in report._repr_html_()
