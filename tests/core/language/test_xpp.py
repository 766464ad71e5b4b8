"""XPP files. The expected values are those that xppaut gives, unless a note says otherwise."""

import shutil
import subprocess
from random import Random

import numpy as np
import pytest

import stiffscope as ss
from stiffscope.language.xpp import is_xpp, xpp_to_text
from stiffscope.problems.texts.importing import read_model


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
        ("#include a", "Another file"),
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


def opened(lines):
    return read_model("@ total=1\n" + lines.replace("|", "\n") + "\ndone\n")


@pytest.mark.parametrize(
    ("lines", "value", "note"),
    [
        ("x'=-r|r=s*x|s=2*k|par k=0.5|init x=1", np.exp(-1), "s in r"),
        ("x'=a|a=f(1)|f(u)=u*b|b=2+t", 2.5, "b in a"),
        ("x'=a|!a=b|b=2", 2, "b in a"),
        ("x'=a|!a=b|!b=c|!c=e|!e=f|!f=2", 2, "put in order"),
        ("x'=-k*x|par k = 2|x(0)=1/4", np.exp(-2) / 4, "space beside `=`: k"),
        ("x'=k+j|par k= 2 j =3 % ms", 5, "k, j"),
        ("x'=1|@ total = 3, bell off", 3, "space"),
        ("x'=1|@ total=2*3", 6, "`total=2*3`"),
        ("x'=j|par k=1/4, j=max(k, 0) * 2", 0.5, "`k=1/4`"),
        ("x'=k|par k", 0, "without a value"),
        ("x'=0|init x = 1/4", 0.25, "leading number"),
        ("x'=0|v'=1|x(0)=f(v)+q|v(0)=v0|v0=-2|f(u)=u^2|q=v+t", 2, "leading number"),
        ("x'=0|x(0)= -3", -3, "start from 0"),
        ("x'=0|x(0)=3 # mV", 3, "start from 0"),
        ("x'=0|y'=0|y(0)=1, x(0)=2", 2, "from a list"),
        ("x'=0|init x=1|param x(0)=-70", 1, "from a list"),
        ("x'=1|This is Euler's model (1768)", 1, "`This is Euler's model (1768)`"),
        ("Parameters of the model|Initial conditions|We set|Table of values|x'=1", 1, "passed"),
        ("x'=k|par k=1|Note that k=2 gives bursts", 1, "passed over"),
        ("Derived from a paper|x'=1", 1, "for `done`"),
        ("x'=1|# \\alpha|init x=4", 5, "backslash"),
        ("x'=1|aux late=delay(x,1)", 1, "left out: late"),
        ("x'=f(t)|table f % 3 0 2 k*t^2|par k=2", 1, "extrapolates"),
        ("x'=f(t+5)|table f % 3 0 2 g(t)|g(u)=u^2", 4, "extrapolates"),
    ],
)
def test_what_the_author_meant_is_read_with_a_note(lines, value, note):
    problem = opened(lines)
    assert problem.solve()["x"][-1] == pytest.approx(value)
    assert note in problem.description


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("x'=0|global 1 2*t - 1 {x=2}", 2),
        ("x'=0|global -1 1 - 2*t{x=max(x,1); x=x+1}", 2),
        ("x'=a|!a=b|!b=2*c|par c=1", 2),
        ("x'=f(1)|f(u)=u*b|b=2", 2),
        ("x'=1|aux open%=x|@ output=run_%d.dat, total=3 % ms", 3),
        ("x' = k|par k=2 mV|x(0) = 1e-1", 2.1),
        ("x'=2*-1+2^-1*4--1;|-------|end", 1),
        ("x '=f (1, 2) % remark|f ( u , v )=v", 2),
        ("x'=b|b = 2|n = 3|p = 1|d = 3|w = 1|aux _b = b", 2),
    ],
)
def test_no_note_where_xppaut_gives_no_other_numbers(lines, value):
    problem = opened(f"x(0)=0|{lines}")
    assert problem.solve()["x"][-1] == pytest.approx(value)
    assert not problem.description


def test_a_table_follows_its_parameters():
    problem = opened("x'=f(t)|table f % 3 0 2 k*t^2|par k=2")
    assert problem.solve({"k": 6})["x"][-1] == pytest.approx(3)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("y'=delay(x,1)", "chain of first-order stages"),
        ("y=int{exp(-t)#x}", "Volterra"),
        ("0=x-1", "fast ODE"),
        ("a=1+a/2", "loop a → a.*fast ODE"),
        ("table f f.tab", "Paste its numbers"),
        ("table f % 3 0 2 x*t", "cannot use x"),
        ("table f % 1 0 2 t", "from 2 to"),
        ("par k=0,5", "name=value"),
        ("par k 2", "name=value"),
        ("par X=2", "in use on line 2"),
        ("!a=x", "must be constant"),
        ("x(0)=x+1", "itself"),
        ("+ 2*x", "backslash"),
        ("tau * dy/dt = 2", "no statement"),
        ("global 1 t-1 x=2", "An event reads"),
        ("y'=z", "z is unknown"),
        ("y'=sin(1,2)", "1 argument"),
    ],
)
def test_a_refusal_quotes_its_statement(statement, cause):
    with pytest.raises(ss.ModelError, match=f"Line 3: .*{cause}") as refusal:
        opened(f"x'=1|{statement}")
    assert f"`{statement}`" in str(refusal.value)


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


@pytest.mark.parametrize(("count", "area"), [("3", 10.0), ("i3", 8.0)])
def test_a_table_of_listed_numbers_is_read_from_beside_the_file(tmp_path, count, area):
    (tmp_path / "w.tab").write_text(f"{count}\n0\n4\n1\n3\n3\n")
    (tmp_path / "a.ode").write_text("table w w.tab\nx'=w(t)\n@ total=4\ndone\n")
    assert ss.load_problem(tmp_path / "a.ode").solve()["x"][-1] == pytest.approx(area)
    (tmp_path / "w.tab").write_text("no numbers in here")
    with pytest.raises(ss.ModelError, match="Paste its numbers"):
        ss.load_problem(tmp_path / "a.ode")


def test_a_long_table_of_a_formula_may_drive_a_model(tmp_path):
    (tmp_path / "a.ode").write_text("table w % 201 0 4 a*t\npar a=3\nx'=w(t)\n@ total=4\ndone\n")
    assert ss.load_problem(tmp_path / "a.ode").solve()["x"][-1] == pytest.approx(24)
