"""What a worker makes of a typed model, or of a model file."""

from stiffscope import Problem, parse_problem
from stiffscope_dashboard.computing.survey import check


def checked_problem(text: str) -> Problem:
    problem = parse_problem(text)
    check(problem)
    return problem
