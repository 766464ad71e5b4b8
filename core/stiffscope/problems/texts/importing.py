"""Telling model files apart by their content, and turning each into model text."""

from functools import partial
from pathlib import Path

from stiffscope.errors import ModelError, SolveError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.sbml import sbml_to_text
from stiffscope.language.sbml.span import with_shorter_span
from stiffscope.language.xpp import is_xpp, translate_xpp, with_tables_listed
from stiffscope.problems.problem import Problem
from stiffscope.problems.texts.parser import parse_problem
from stiffscope.solving.driver import DEFAULT_RTOL, Effort, integrate
from stiffscope.text import decode, read_bytes

# A guessed span may take the steps that the solver grants so many stretches. Sound solves may use
# up one before they loosen a tolerance, and more would leave no room for other parameters.
_STRETCHES_ALLOWED = 1.5
# A restart costs hundreds of steps, so their number is foreseen from the pace of the first ones.
_RESTARTS_ALLOWED, _RESTARTS_WATCHED = 2_000, 200
_MOST_SPAN_CUTS = 3  # each to a tenth. A span that is shorter still would show nothing.
_ARCHIVES = {
    b"PK\x03\x04": "a ZIP archive, such as a COMBINE archive",
    b"\x1f\x8b": "compressed with gzip",
}


def read_model(content: bytes | str, folder: Path | None = None) -> Problem:
    """From our own format, SBML or XPP. What reads as our own is never taken for another.

    An XPP file may name tables that lie in the `folder`.
    """
    if isinstance(content, bytes):
        for start, kind in _ARCHIVES.items():
            if content.startswith(start):
                raise ModelError(f"This file is {kind}; unpack it, and open the model inside.")
    text = decode(content) if isinstance(content, bytes) else content
    if text.lstrip().startswith("<"):
        return _from_sbml(text)
    try:
        return parse_problem(text)
    except ModelError:
        if len(text) > MAX_CHARACTERS or not is_xpp(text):
            raise
    translation = translate_xpp(with_tables_listed(text, partial(_beside, folder)))
    try:
        return parse_problem(translation.text)
    except ModelError as error:
        raise translation.traced(error) from None


def _beside(folder: Path | None, name: str) -> str | None:
    if folder is None or not (folder / name).is_file():
        return None
    return decode(read_bytes(folder / name, MAX_CHARACTERS))


def _from_sbml(xml: str) -> Problem:
    text = sbml_to_text(xml)
    try:
        problem = parse_problem(text)
    except ModelError as error:
        # Its line is one of a text that the user has never seen.
        raise ModelError(f"This SBML model cannot be used: {error.cause}") from None
    guess = problem.t_span[1]
    for end in (float(f"{guess / 10**cuts:.3g}") for cuts in range(_MOST_SPAN_CUTS + 1)):
        if _solves_with_ease(problem, end):
            return problem if end == guess else parse_problem(with_shorter_span(text, end))
    return problem  # The span is not to blame, and a solve will say what is.


class _TooManySteps(Exception):
    """Ends a trial from inside the solver."""


def _solves_with_ease(problem: Problem, end: float) -> bool:
    """Whether the usual solve reaches this end with steps to spare. No clock decides that.

    The steps are counted, since a solver that is granted fewer also takes other ones.
    """
    values, _ = problem.conditions_at(None)

    def watch(effort: Effort) -> None:
        restarts_by_now = max(_RESTARTS_WATCHED, _RESTARTS_ALLOWED * effort.reach / end)
        if effort.budgets > _STRETCHES_ALLOWED or effort.tries > restarts_by_now:
            raise _TooManySteps

    try:
        integrate(
            partial(problem.system.dynamics, values, end), 0.0, end, DEFAULT_RTOL, watch=watch
        )
    except (SolveError, _TooManySteps):
        return False
    return True
