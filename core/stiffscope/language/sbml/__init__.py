"""SBML, levels 2 and 3, as model text. docs/sbml.md says what is read and what is refused."""

from stiffscope.language.sbml.prechecks import screened
from stiffscope.language.sbml.translation import translated

__all__ = ["sbml_to_text"]


def sbml_to_text(xml: str) -> str:
    """The model text that means what this SBML document means.

    Raises
    ------
    ModelError
        If it is no SBML, or uses something whose meaning cannot be kept. The message names it.
    """
    return translated(screened(xml))
