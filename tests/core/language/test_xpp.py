"""XPP files. The expected values are those that xppaut gives."""

import shutil
import subprocess
from random import Random

import numpy as np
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


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("x'=not(0)+not(2)*5", 2),
        ("x'=not(0)<2", 0),
        ("x'=sum(1,3)of(i'^2)*2", 56),
        ("x'=sum(2,1)of(1)", 0),
        ("par a=1,b=5\nx'=shift(a,1)", 10),
        ("u[0..2]'=0\nu[0..2](0)=[j]/4\nx'=sum(0,2)of(shift(u0,i'))+u[2]", 2.5),
        ("s(t)=2*t\nx'=s(3)", 12),
        ("a1=1\na[2..3]=a[j-1]+1\nx'=a3", 6),
        ("x'=1\nglobal 0 t {x=5}", 7),
        ("par a=2; # b=4\n% remark\nx'=a", 4),
        ("x'=erfc(1)", 0.31459842),
    ],
)
def test_sums_shifts_arrays_and_other_spellings(source, value):
    assert final(source) == pytest.approx(value)


def test_fold_is_skipped_as_in_silent_runs_and_says_so():
    source = "x'=4\n@ fold=x,tor_per=3"
    assert final(source) == pytest.approx(8)
    assert "fold is skipped" in xpp_to_text(source)


def test_an_aux_may_share_a_name_or_hold_signs():
    source = "f=3\nx'=f\naux f=f*2\naux x=x\naux P.E.=x+1"
    assert [final(source, name) for name in ("x", "f_aux", "P_E")] == pytest.approx([6, 6, 7])


def random_formula(random, depth):
    if not depth:
        return random.choice(["0", "1", "2", "3", "0.5", "a", "B"])
    a, b, c = (random_formula(random, random.randrange(depth)) for _ in range(3))
    sign = random.choice(["+", "-", "*", "<", ">", "<=", ">=", "==", "&", "|"])
    calls = [f"{name}({a})" for name in ("heav", "flr", "sign", "abs", "")]
    others = [f"(-{a})", f"(not({a}))", f"{a}^2", f"({a}/4)", f"max({a},{b})", f"mod({a},2)"]
    return random.choice([*[f"{a}{sign}{b}"] * 8, *calls, *others, f"if({a})then({b})else({c})"])


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs xppaut")
def test_random_formulas_agree_with_xppaut(tmp_path):
    random = Random(0)
    lines = [f"aux y{i}={random_formula(random, 5)}" for i in range(150)]
    source = "\n".join(
        ["x'=0", "par a=-1.5,b=2.5", *lines, "@ total=1,dt=1,bound=1e30", "done", ""]
    )
    (tmp_path / "m.ode").write_text(source)
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=30)
    run = ss.parse_problem(xpp_to_text(source)).solve()
    ours = [
        run.parameters[n] if n in run.parameters else run[n][-1]
        for n in (f"y{i}" for i in range(150))
    ]
    assert ours == pytest.approx(np.loadtxt(tmp_path / "output.dat")[-1, 2:], rel=1e-6)
