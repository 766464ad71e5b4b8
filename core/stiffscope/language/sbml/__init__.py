"""SBML, levels 2 and 3, as model text. docs/sbml.md says what is read and what is refused."""

from stiffscope.errors import ModelError
from stiffscope.language.sbml.screening import screened

__all__ = ["sbml_to_text"]


def sbml_to_text(xml: str) -> str:
    """The model text that means what this SBML document means.

    Raises
    ------
    ModelError
        If it is no SBML, or uses something whose meaning cannot be kept. The message names it.
    """
    safe = screened(xml)
    # These import libsbml, which is slow to load.
    from stiffscope.language.sbml.document import read_document
    from stiffscope.language.sbml.writing import model_text

    document = read_document(safe)
    try:
        return model_text(document.getModel())
    except RecursionError:
        raise ModelError("The formulas of this SBML model are nested too deeply.") from None
