"""XPP files. The expected values are those that xppaut gives."""

import pytest

import stiffscope as ss
from stiffscope.language.xpp import is_xpp, xpp_to_text


def final(source, state="x"):
    return ss.parse_problem(xpp_to_text(f"@ total=2\n{source}\ndone\n")).solve()[state][-1]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 64),
        ("-2^2", -4),
        ("1<2+3", 4),
        ("2*3<4", 2),
        ("2|0+1", 2),
        ("1+1&0", 1),
        ("heav(0)", 1),
        ("mod(-1,3)", 2),
        ("mod(1,-3)", 1),
        ("mod(-4,-3)", -4),
        ("flr(-1.5)", -2),
        ("if(0)then(1)else(2)^2", 4),
        ("2&3", 1),
        ("if(-1)then(1)else(2)", 1),
    ],
)
def test_formulas_keep_their_meaning(formula, value):
    assert final(f"x'={formula}") == pytest.approx(2 * value)


def test_an_event_sees_new_states_and_old_parameters():
    assert final("x'=0\ny'=0\ninit x=1,y=2\nglobal 1 t-1.005 {x=y;y=x}", "y") == pytest.approx(2)
    assert final("x'=0\npar k=1\nglobal 1 t-1.005 {k=5;x=k}") == pytest.approx(1)


def test_arrays():
    assert final("x[1..2]'=[j-3]^2", "x1") == pytest.approx(-8)
    assert final("%[1..2]\nx[j]'=1\ny[j]'=x[j]\n%", "y2") == pytest.approx(2)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("wiener w", "Noise"),
        ("x'=delay(x,1)", "delay"),
        ("x(t+1)=x", "map"),
        ("x'=x\n@ meth=disc", "map"),
        ("#include a", "include"),
        ("x[1..999999]'=1", "too large"),
    ],
)
def test_refusals_name_the_cause(source, cause):
    with pytest.raises(ss.ModelError, match=cause):
        xpp_to_text(source)


def test_our_own_format_with_a_mistake_is_not_xpp():
    assert is_xpp("par k=1\nx'=-k*x")
    assert not is_xpp("x' = -k*x\nx(0) = 1\nk = 1")
