"""The built-in models, and model files."""

import os
from functools import cache
from importlib.resources import files
from pathlib import Path

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.problems.problem import Problem
from stiffscope.problems.texts.importing import read_model
from stiffscope.problems.texts.parser import parse_problem
from stiffscope.text import FilePath, read_bytes

MAX_FILE_BYTES = 20_000_000  # SBML is about fifty times as long as its model text.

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
        The name of a built-in, or the path of a file that holds a model text, SBML or an XPPAUT
        model. An imported model's `text` begins with what was assumed.

    Returns
    -------
    Problem

    Raises
    ------
    StiffscopeError
        If there is no such built-in, or the file cannot be read.
    ModelError
        If the file is no valid model, or needs what cannot be solved here, such as a delay.

    Examples
    --------
    >>> load_problem("van_der_pol").states
    ('x', 'v')
    """
    if isinstance(name, str) and name in BUILT_IN:
        return _built_in(str(name))
    if isinstance(name, str) and name.isidentifier() and not Path(name).exists():
        raise StiffscopeError(unknown("problem", name, BUILT_IN))
    return read_model(read_bytes(name, MAX_FILE_BYTES), Path(os.fsdecode(name)).parent)


@cache
def _built_in(name: str) -> Problem:
    return parse_problem((files("stiffscope.problems") / "models" / f"{name}.ode").read_bytes())
