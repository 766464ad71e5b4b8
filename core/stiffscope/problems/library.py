"""The built-in models, and model files."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem
from stiffscope.text import FilePath, read_bytes

MAX_FILE_BYTES = 100_000

BUILT_IN = (
    "van_der_pol",
    "van_der_pol_nonstiff",
    "tunnel_diode",
    "brusselator",
    "van_der_pol_extreme",
    "robertson",
    "oregonator",
    "hires",
    "hodgkin_huxley",
    "fitzhugh_nagumo",
    "flame",
    "repeated_dosing",
    "izhikevich",
)


def load_problem(name: FilePath) -> Problem:
    """Load a built-in problem, or a model file.

    Parameters
    ----------
    name : str or path
        The name of a built-in, or the path of a file that holds a model text.

    Returns
    -------
    Problem

    Raises
    ------
    StiffscopeError
        If there is no such built-in, or the file cannot be read.
    ModelError
        If the text is no valid model.

    Examples
    --------
    >>> load_problem("van_der_pol").states
    ('x', 'v')
    """
    if isinstance(name, str) and name in BUILT_IN:
        return _built_in(str(name))
    if isinstance(name, str) and name.isidentifier() and not Path(name).exists():
        raise StiffscopeError(unknown("problem", name, BUILT_IN))
    return parse_problem(read_bytes(name, MAX_FILE_BYTES))


@cache
def _built_in(name: str) -> Problem:
    return parse_problem((files("stiffscope.problems") / "models" / f"{name}.ode").read_bytes())
