"""Comments that say what a constant was in SBML.

They are part of the text, so they survive edits, links and saved files, and change no meaning.
"""

import re

COMPARTMENT_SIZE, STOICHIOMETRY = "compartment size", "stoichiometry"
_MARKED = re.compile(rf"(?m)^(\w+) *=[^#;\n]*# (?:{COMPARTMENT_SIZE}|{STOICHIOMETRY})(?::|$)")


def marked_constants(text: str) -> set[str]:
    """The constants of a model text that are a compartment's size or a stoichiometry."""
    return set(_MARKED.findall(text))
