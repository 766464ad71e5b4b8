"""SBML models against closed forms and libroadrunner, and files that must be refused."""

import math
import subprocess
import sys
from xml.sax.saxutils import quoteattr

import libsbml
import numpy as np
import pytest

import stiffscope as ss
from stiffscope.language.sbml import sbml_to_text

CORE = "http://www.sbml.org/sbml/level3/version2/core"
COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"
LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    "rateRule": "Rules",
    "assignmentRule": "Rules",
    "algebraicRule": "Rules",
    "reaction": "Reactions",
    "event": "Events",
}


def mathml(formula):
    """`Q_x` is the id `x`, even where libsbml would take that for a word such as `pi`."""
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(str(formula)))
    return text.partition("?>")[2].replace("Q_", "")


def model(*parts, attributes='id="m"', tag="model", extra=""):
    lists = dict.fromkeys(LISTS.values(), "")
    for part in parts:
        lists[LISTS[part[1:].replace(">", " ").split()[0]]] += part
    body = "".join(f"<listOf{name}>{own}</listOf{name}>" for name, own in lists.items() if own)
    return f"<{tag} {attributes}>{body}{extra}</{tag}>"


def sbml(*parts, **options):
    return f'<sbml xmlns="{CORE}" level="3" version="2">{model(*parts, **options)}</sbml>'


def parameter(name, value=None):
    given = "" if value is None else f'value="{value}"'
    return f'<parameter id="{name}" {given} constant="false"/>'


def compartment(size):
    return f'<compartment id="V" size="{size}" constant="false"/>'


def species(name, start, *, amounts=False, boundary=False, extra=""):
    flags = f'hasOnlySubstanceUnits="{amounts}" boundaryCondition="{boundary}"'
    flags = flags.replace("True", "true").replace("False", "false")
    return f'<species id="{name}" compartment="V" {start} {flags} constant="false" {extra}/>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def initial(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(f"lambda({formula})")}</functionDefinition>'


def reaction(source, target, law, *, made='stoichiometry="1"', local=""):
    return f"""<reaction id="J" reversible="false">
    <listOfReactants><speciesReference species="{source}" stoichiometry="1" constant="true"/>
    </listOfReactants>
    <listOfProducts><speciesReference species="{target}" {made} constant="false"/></listOfProducts>
    <kineticLaw>{mathml(law)}<listOfLocalParameters>{local}</listOfLocalParameters></kineticLaw>
    </reaction>"""


def event(trigger, *, was="true", persistent="true", early="true", rank=None, delay=None, **values):
    parts = f'<trigger initialValue="{was}" persistent="{persistent}">{mathml(trigger)}</trigger>'
    parts += "" if delay is None else f"<delay>{mathml(delay)}</delay>"
    parts += "" if rank is None else f"<priority>{mathml(rank)}</priority>"
    assignments = "".join(
        f'<eventAssignment variable="{name}">{mathml(value)}</eventAssignment>'
        for name, value in values.items()
    )
    parts += f"<listOfEventAssignments>{assignments}</listOfEventAssignments>"
    return f'<event useValuesFromTriggerTime="{early}">{parts}</event>'


def composed(main, *definitions):
    return (
        f'<sbml xmlns="{CORE}" xmlns:comp="{COMP}" comp:required="true" level="3" version="2">'
        f"{main}<comp:listOfModelDefinitions>{''.join(definitions)}</comp:listOfModelDefinitions>"
        "</sbml>"
    )


def submodels(**references):
    parts = (f'<comp:submodel comp:id="{k}" comp:modelRef="{v}"/>' for k, v in references.items())
    return f"<comp:listOfSubmodels>{''.join(parts)}</comp:listOfSubmodels>"


def definition(name, *parts, extra=""):
    return model(*parts, attributes=f'id="{name}"', tag="comp:modelDefinition", extra=extra)


def solved(xml, end=2, **parameters):
    return ss.parse_problem(sbml_to_text(xml)).replace(t_span=(0, end)).solve(parameters)


X, Y = parameter("x", 1), parameter("y", 2)
DECAY = (X, parameter("k", 0.5), rule("rate", "x", "-k*x"))
A, B = species("A", 'initialAmount="6"'), species("B", 'initialConcentration="1"', amounts=True)


def test_a_reaction_reads_as_one_would_type_it():
    local = '<localParameter id="k" value="0.5"/>'
    conversion = reaction("A", "B", "k*A*V", made='stoichiometry="2"', local=local)
    xml = sbml(compartment(2), A, B, parameter("k", 9), conversion)
    lines = sbml_to_text(xml).splitlines()
    assert {"A' = -J/V", "B' = 2*J", "J = J_k*A*V", "A(0) = 3", "B(0) = 2", "k = 9"} <= set(lines)
    assert solved(xml, J_k=1).at(2, "B") == pytest.approx(2 + 12 * (1 - math.exp(-2)))


def test_the_title_stays_in_its_comment():
    title = quoteattr("Käse\nx' = 5\u2028\x85k = 3")
    problem = ss.parse_problem(sbml_to_text(sbml(*DECAY, attributes=f"name={title}")))
    assert problem.title == "Käse x' = 5 k = 3"
    assert "SBML has no time span" in problem.description


@pytest.mark.parametrize(
    ("parts", "end"),
    [
        (DECAY, 20),
        ((X, rule("rate", "x", "-2000*x")), 0.005),
        ((*DECAY, event("time >= 1/k", x=1), parameter("T", 300), event("time > T", x=1)), 500),
        ((X, rule("rate", "x", "floor(100*time) - x/1000")), 1),
        ((X,), 100),
    ],
)
def test_the_span_follows_rates_and_timed_events(parts, end):
    assert ss.parse_problem(sbml_to_text(sbml(*parts))).t_span == (0, end)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^(3^2) - (2^3)^2 - (1 - y) - -y^2", 453),
        ("(-y)^2/(y/4) + 1/((-y)*y) + 2^((-y)*y) - (-y)*y", 8 - 1 / 4 + 1 / 16 + 4),
        ("rem(-7, y) + 10*quotient(-7, y)", -31),
        ("root(3, 4*y) + log(y, 8) + log10(50*y)", 7),
        ("factorial(ceil(y + time))", 24),
        ("arccot(y) + sec(y) + arccsch(y)", math.atan(0.5) + 1 / math.cos(2) + math.asinh(0.5)),
        ("xor(y, 1, y > 1) + 2*and(y) + 4*implies(y < 1, 0) + 8*not(y)", 7),
        ("lt(1, y, 3) + 2*eq(y, 2, 3) + 4*((y > 1) == (y > 0))", 5),
        ("piecewise(" + ", ".join(f"{i}, 40*y <= {i}" for i in range(100)) + ")", 80),
        ("piecewise(3, time < INF) + min(y, INF)", 5),
        ("y*avogadro/2e23", 6.02214179),
        ("plus(" + ", ".join(["y"] * 1500) + ")", 3000),
    ],
    ids=lambda given: str(given)[:20],
)
def test_mathml(formula, value):
    run = solved(sbml(Y, parameter("z"), rule("assignment", "z", formula)))
    assert run.at(1.5, "z") == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "name", ["t", "pi", "exp", "if", "floor", "and", "not", "at", "when", "dt", "dt2", "math", "e"]
)
def test_ids_that_are_words_of_ours(name):
    law = f"piecewise(-dx/Q_{name}, floor(time) < 5 && !(time > 9), 0)"
    parts = parameter("dx", 1), parameter(name, 2), rule("rate", "dx", law)
    run = solved(sbml(*parts, rule("rate", name, 0)))
    assert run.at(2, "dx") == pytest.approx(math.exp(-1))
    assert run.at(2, f"{name}_" if name in ("t", "pi", "exp") else name) == 2


def test_initial_assignments_take_everything_at_time_zero():
    run = solved(
        sbml(
            *DECAY,
            *(parameter(name) for name in ("u", "c")),
            function("f", "Q_t, Q_t + time"),
            rule("assignment", "u", "f(3*x)"),
            initial("c", "u + rateOf(x)"),
            Y,
            rule("rate", "y", "c"),
        )
    )
    assert run.at(2, "y") == pytest.approx(2 + 2 * 2.5)


def test_a_growing_compartment_agrees_with_libroadrunner():
    roadrunner = pytest.importorskip("roadrunner")
    xml = sbml(
        compartment(2),
        rule("rate", "V", "0.3*V"),
        species("A", 'initialConcentration="3"', extra='conversionFactor="y"'),
        B,
        species("C", 'initialConcentration="5"', boundary=True),
        Y,
        reaction("A", "B", "0.1*A*C*V", made='id="n"'),
        rule("assignment", "n", "1 + time"),
        event("V > 3", V="V/2"),
        event("time > 0.77", A="A + 1"),
    )
    runner = roadrunner.RoadRunner(xml)
    runner.integrator.relative_tolerance = 1e-10
    times, *columns = runner.simulate(0, 2, 9, ["time", "[A]", "B", "[C]", "V", "J"]).T
    run = solved(xml)
    for name, column in zip("ABCVJ", columns, strict=True):
        np.testing.assert_allclose(run.at(times, name), column, rtol=1e-6)


@pytest.mark.parametrize(
    ("events", "x", "y"),
    [
        ([event("time >= 0", x=5), event("time >= 0", was="false", y=7)], 1, 7),
        ([event("time > 1", x="y"), event("time > 1", y="x")], 2, 1),
        ([event("time > 1", rank=1, early="false", x="y"), event("time > 1", rank=2, y=9)], 9, 9),
        ([event("time > 1", x=0), event("time > 1 && x > 0", persistent="false", y=9)], 0, 2),
        ([event("time > 1", x=0), event("time > 1 && x > 0", y=9)], 0, 9),
        ([event("time > 1", rank=1, x=3), event("time > 1", rank=1, delay=0, y=4)], 3, 4),
        ([event("time - x >= 0.015625", x="x + 0.015625", y="y + 1")], 1 + 57 / 64, 59),
        (
            [
                event("time > 1", rank=3, x=0),
                event("x < 0.5", rank=2, x=2),
                event("time > 1 && x > 0.5", rank=1, early="false", y="10*y"),
            ],
            2,
            200,
        ),
    ],
)
def test_events(events, x, y):
    run = solved(sbml(X, Y, rule("rate", "x", 0), rule("rate", "y", 0), *events))
    assert [run.at(1.9, "x"), run.at(1.9, "y")] == pytest.approx([x, y])


def test_submodels_get_their_prefix():
    xml = composed(model(extra=submodels(a="part", b="part")), definition("part", *DECAY))
    run = solved(xml, b__k=1)
    assert [run.at(2, "a__x"), run.at(2, "b__x")] == pytest.approx(np.exp([-1, -2]))


def test_missing_and_infinite_values():
    parts = compartment(1).replace('size="1"', ""), species("A", ""), parameter("unused")
    parts += parameter("never", "INF"), parameter("blank", "NaN"), event("time > never", x=0)
    xml = sbml(*DECAY, *parts)
    description = ss.parse_problem(sbml_to_text(xml)).description
    assert "size is taken as 1: V." in description
    assert "initial value is taken as 0: A." in description
    assert solved(xml).at(2, "x") == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    "start", ['\ufeff<?xml version="1.0" encoding="UTF-16"?>', "\n<?xml version='1.1'?><!-- é -->"]
)
def test_declarations_and_remarks_change_nothing(start):
    remarks = '<notes>no <b a=">">XHTML</b></notes><annotation b="/>"/><listOfParameters>'
    xml = sbml(*DECAY)
    assert sbml_to_text(start + xml.replace("<listOfParameters>", remarks)) == sbml_to_text(xml)


DOUBLING = [definition(f"d{i}", extra=submodels(a=f"d{i + 1}", b=f"d{i + 1}")) for i in range(40)]
EXTERNAL = '<comp:externalModelDefinition comp:id="far" comp:source="other.xml"/>'
QUAL = 'xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1" q:required="true" level'
FAST = sbml(compartment(1), A, B, reaction("A", "B", 1, local='<localParameter id="k"/>'))
FAST = FAST.replace("version2", "version1").replace('version="2"', 'version="1"')
REPLACING = """<comp:listOfReplacedElements>
<comp:replacedElement comp:submodelRef="a" comp:idRef="nowhere"/></comp:listOfReplacedElements>"""
REFUSED = {
    "`x` uses a delay": sbml(X, rule("rate", "x", "delay(x, 1)")),
    "`event1` has a delay": sbml(X, event("time > 1", delay=1, x=2)),
    "algebraic rule": sbml(X, f"<algebraicRule>{mathml('x - 1')}</algebraicRule>"),
    "`J` is a fast reaction": FAST.replace("reversible", 'fast="true" reversible'),
    "competing priorities": sbml(X, event("time > 1", rank=1, x=2), event("time > 1", rank=1, x=3)),
    "package `qual`": sbml(X).replace(" level", f" {QUAL}"),
    "`far` is an external model": composed(model(), EXTERNAL),
    "expand beyond": composed(model(extra=submodels(a="d0")), *DOUBLING, definition("d40", X)),
    "`d` contains itself": composed(
        model(extra=submodels(a="d")), definition("d", extra=submodels(a="d"))
    ),
    "a web page": "<!DOCTYPE html><html><body>Not found</body></html>",
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a "aa">]>' + sbml(X),
    "XInclude": sbml(X, extra='<include xmlns="http://www.w3.org/2001/XInclude" href="a.xml"/>'),
    "200 levels deep": sbml(X, extra="<a>" * 10_000 + "</a>" * 10_000),
    "3,000 terms": sbml(X, extra="<apply><plus/>" + "<ci>x</ci>" * 10_000 + "</apply>"),
    "CellML, not SBML": '<model xmlns="http://www.cellml.org/cellml/1.1#"/>',
    "SED-ML, not SBML": '<sedML xmlns="http://sed-ml.org/"/>',
    "level 1": '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>',
    "not well-formed": sbml(X)[:-9],
    "not valid SBML.*valeu": sbml(X).replace("value", "valeu"),
    "'1,5'.* is no number": sbml(X, rule("rate", "x", 1.5)).replace("1.5", "1,5"),
    "not in base 10": sbml(X, rule("rate", "x", 17)).replace("<cn", '<cn base="16"'),
    "cannot be joined": composed(
        model(f'<parameter id="x" constant="true">{REPLACING}</parameter>', extra=submodels(a="d")),
        definition("d", extra=submodels(b="e")),
        definition("e", X),
    ),
    "`k` has no value": sbml(X, parameter("k"), rule("rate", "x", "k")),
    "`k` is used, but": sbml(X, rule("rate", "x", "k")),
    "`x` is defined twice": sbml(X, X),
    "initial value of `x` is infinite": sbml(parameter("x", "INF"), rule("rate", "x", 1)),
    "circular": sbml(X, Y, initial("x", "y"), rule("assignment", "y", "x")),
    "`f` calls itself": sbml(X, function("f", "a, f(a)"), rule("rate", "x", "f(x)")),
    "301 states": sbml(
        *(p for i in range(301) for p in (parameter(f"x{i}", 1), rule("rate", f"x{i}", 1)))
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(cause):
    with pytest.raises(ss.ModelError, match=cause):
        sbml_to_text(REFUSED[cause])


@pytest.mark.slow
def test_libsbml_is_loaded_only_when_needed():
    code = "import sys, stiffscope.language.sbml; sys.exit('libsbml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
