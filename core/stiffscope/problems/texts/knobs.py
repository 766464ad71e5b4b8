"""All that can be set or varied in a problem: its parameters, and its initial values."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from stiffscope.language.expressions import constant_value, names_in
from stiffscope.problems.parameters import Parameter
from stiffscope.problems.problem import Problem
from stiffscope.problems.texts.parser import parse_problem
from stiffscope.problems.texts.wording import initial_label


class Knob(NamedTuple):
    """`label` is the parameter's name, or as in `x(0)` for the initial value of `state`.

    An initial value that is only a number has the name that its parameter would get.
    """

    label: str
    parameter: Parameter
    state: str = ""


def _free_name(state: str, taken: set[str]) -> str:
    name = state.replace("'", "_dot") + "_0"
    while name in taken:
        name += "_"
    return name


def knobs_of(problem: Problem) -> dict[str, Knob]:
    """By label; the parameters come first."""
    parameters, initial = dict(problem.box.parameters), []
    if equations := problem.system.equations:
        others = {*equations.states, *(d.name for d in equations.definitions)}
        for state, expression, line, _ in equations.initial_values:
            label, name = initial_label(state, equations.initial_time), _free_name(state, others)
            if not names_in(expression):
                value = constant_value(expression, line)
                name = _free_name(state, others.union(equations.parameters))
                initial.append(Knob(label, Parameter(name, value, value), state))
            elif expression == (name,) and name in parameters:
                initial.append(Knob(label, parameters.pop(name), state))
    knobs = [*(Knob(name, parameter) for name, parameter in parameters.items()), *initial]
    return {knob.label: knob for knob in knobs}


def turned(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    """The problem with these settings, by label, each as `Parameter.from_setting` reads it."""
    knobs, known, written, added = knobs_of(problem), {}, {}, []
    for label, setting in settings.items():
        name = knobs[label].parameter.name
        if name in problem.box.parameters:
            known[name] = setting
        elif (parameter := Parameter.from_setting(label, setting)).varies:
            written[label] = name
            added.append(f"{name} = {parameter}")
        else:
            written[label] = str(parameter)
    problem = problem.replace(parameters=known)
    if not written:
        return problem
    text = problem._wording.text(problem.settings | written)
    return parse_problem("\n".join([text.rstrip("\n"), *added, ""]))


def suggested_range(
    knob: Knob, knobs: Mapping[str, Knob], share: float = 0.5
) -> tuple[float, float, str]:
    """This share either side of the value. From zero, up to the size of its like."""
    value = knob.parameter.centre
    if not value:
        alike = [abs(k.parameter.centre) for k in knobs.values() if k.state and knob.state]
        return 0.0, float(f"{max(alike, default=0) or 1:.2g}"), "linear"
    digits = 2 + math.ceil(-math.log10(share))  # so that rounding keeps the value in the middle
    low, high = sorted(float(f"{value * (1 + side * share):.{digits}g}") for side in (-1, 1))
    return low, high, "linear"
