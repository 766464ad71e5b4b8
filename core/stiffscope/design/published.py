"""The paper's five studies and their published results."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from stiffscope.design.study import Method
from stiffscope.problems.problem import Problem, as_problem
from stiffscope.problems.source import Source
from stiffscope.problems.texts.library import load_problem


class PaperStudy(NamedTuple):
    name: str
    problem: Problem
    n: int
    # Per method: error_value, rate_value, error_time and rate_time.
    results: dict[Method, dict[str, float]]


@cache
def paper_studies() -> tuple[PaperStudy, ...]:
    with (files("stiffscope.design") / "published.csv").open("rb") as file:
        table = pd.read_csv(file, comment="#")
    results: dict[str, dict[Method, dict[str, float]]] = {}
    for row in table.to_dict("records"):
        study, mu, nu = row.pop("study"), row.pop("mu"), row.pop("nu")
        results.setdefault(study, {})[Method(None if pd.isna(mu) else mu, nu)] = row
    mild, stiff = load_problem("van_der_pol_nonstiff"), load_problem("van_der_pol")
    settings = {
        "van der Pol p = 1": (mild.replace(parameters={"p": 1}), 200),
        "van der Pol p = 10": (stiff.replace(parameters={"p": 10}), 200),
        "van der Pol 9.5 to 10.5": (stiff, 400),
        "tunnel diode": (load_problem("tunnel_diode"), 800),
        "Brusselator": (load_problem("brusselator"), 400),
    }
    return tuple(PaperStudy(name, *setting, results[name]) for name, setting in settings.items())


def matching_study(problem: Problem, state: str) -> PaperStudy | None:
    """The paper's study with exactly these settings, if there is one."""

    def settings(p: Problem) -> tuple[object, ...]:
        return p.system, p.parameters, p.t_span, p.log_time

    if state != problem.states[0]:
        return None
    return next((s for s in paper_studies() if settings(s.problem) == settings(problem)), None)


def is_from_paper(source: Source) -> bool:
    """Whether these are the equations of one of the paper's problems, under its name."""
    if not source.can_solve:
        return False
    problem = as_problem(source, "A study")
    studied = (study.problem for study in paper_studies())
    return any((problem.title, problem.system) == (p.title, p.system) for p in studied)
