"""SBML, levels 2 and 3, as model text. docs/sbml.md says what is read and what is refused.

After the `prechecks`, `translation` has libsbml read the `document`, with `flattening` for its
submodels. Its `symbols` and `triggers` fill a `system` of `terms`, which come from `mathml` and use
our `identifiers`. `text_layout` writes that, with `marks` on constants and a `span` that is guessed
from the start `values`.
"""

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
