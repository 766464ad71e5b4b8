import gzip
import math

import pytest

import stiffscope as ss
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.problems.texts.importing import read_model

SBML = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m" name="Decay"><listOfParameters>
<parameter id="x" value="1" constant="false"/><parameter id="k" value="2" constant="true"/>
</listOfParameters><listOfRules><rateRule variable="x">
<math xmlns="http://www.w3.org/1998/Math/MathML"><apply><minus/><apply><times/><ci>k</ci><ci>x</ci>
</apply></apply></math></rateRule></listOfRules></model></sbml>"""
XPP = "# Decay\nx'=-K*x\npar k=2\ninit x=1\n@ total=1\ndone\n"
OWN = "# Decay\nx' = -k*x\nk = 2\nx(0) = 1\nt = 0 .. 1\n"


@pytest.mark.parametrize("text", [SBML, XPP, OWN], ids=["sbml", "xpp", "own"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_told_by_its_content(tmp_path, text, encoding):
    (tmp_path / "model.txt").write_text(text, encoding=encoding)
    problem = ss.load_problem(tmp_path / "model.txt").replace(t_span=(0, 1))
    assert problem.title == "Decay"
    assert problem.solve()["x"][-1] == pytest.approx(math.exp(-2))
    assert ss.parse_problem(problem.text) == problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (OWN.replace("t = 0 .. 1", "").encode(), "time span is missing"),
        (OWN.replace("-k*x", "-k*y").encode(), "Line 2"),
        (gzip.compress(SBML.encode()), "gzip"),
        (b"PK\x03\x04", "ZIP"),
        (b"<html></html>", "SBML"),
        (b"x' = 1\n" * (MAX_CHARACTERS // 6), f"{MAX_CHARACTERS:,}"),
    ],
    ids=range(6),
)
def test_anything_else_is_refused_with_its_own_cause(tmp_path, content, cause):
    (tmp_path / "model.ode").write_bytes(content)
    with pytest.raises(ss.ModelError, match=cause):
        ss.load_problem(tmp_path / "model.ode")


def test_three_hundred_states_are_solved_and_one_more_is_refused():
    def chain(count):
        lines = (f"x{i}' = -k*x{i}; x{i}(0) = {i}" for i in range(count))
        return "\n".join([*lines, "k = 1; t = 0 .. 1"])

    assert ss.parse_problem(chain(300)).solve()["x299"][-1] == pytest.approx(299 / math.e)
    with pytest.raises(ss.ModelError, match="the limit is 300"):
        ss.parse_problem(chain(301))


def sbml_with_rate(rate):
    start, end = SBML.index("<apply>"), SBML.index("</math>")
    return SBML[:start] + rate + SBML[end:]


def test_a_guessed_span_that_solves_is_kept():
    assert read_model(SBML).t_span == (0, 5)


def test_a_guessed_span_ends_before_a_blow_up():
    problem = read_model(sbml_with_rate("<apply><times/><ci>x</ci><ci>x</ci></apply>"))
    assert problem.t_span == (0, 0.5)
    assert "0 to 0.5 is assumed, as a trial solve to 5 failed" in problem.description
    assert problem.solve()["x"][-1] == pytest.approx(2)
    assert ss.parse_problem(problem.text) == problem


def test_a_guessed_span_is_cut_where_it_takes_too_many_steps(monkeypatch):
    monkeypatch.setattr("stiffscope.solving.driver.MAX_STEPS", 25_000)
    # x' = cos(t^3) says nothing of its pace at the start.
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    rate = f"<apply><cos/><apply><power/>{time}<cn>3</cn></apply></apply>"
    problem = read_model(sbml_with_rate(rate))
    assert problem.t_span == (0, 10)
    assert problem.solve()["x"][-1] == pytest.approx(1.7761, abs=1e-3)


def test_a_guessed_span_is_cut_where_it_takes_too_many_restarts(monkeypatch):
    monkeypatch.setattr("stiffscope.problems.texts.importing._RESTARTS_ALLOWED", 50)
    monkeypatch.setattr("stiffscope.problems.texts.importing._RESTARTS_WATCHED", 20)
    time = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
    assert read_model(sbml_with_rate(f"<apply><floor/>{time}</apply>")).t_span == (0, 10)


def test_a_span_is_kept_if_no_shorter_one_helps():
    rate = "<apply><ln/><apply><minus/><ci>x</ci></apply></apply>"
    assert "trial" not in read_model(sbml_with_rate(rate)).description
