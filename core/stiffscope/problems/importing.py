"""Telling model files apart by their content, and turning each into model text."""

from stiffscope.errors import ModelError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.sbml import sbml_to_text
from stiffscope.language.xpp import is_xpp, translate_xpp
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem
from stiffscope.text import decode

_ARCHIVES = {
    b"PK\x03\x04": "a ZIP archive, such as a COMBINE archive",
    b"\x1f\x8b": "compressed with gzip",
}


def read_model(content: bytes | str) -> Problem:
    """From our own format, SBML or XPP. What reads as our own is never taken for another."""
    if isinstance(content, bytes):
        for start, kind in _ARCHIVES.items():
            if content.startswith(start):
                raise ModelError(f"This file is {kind}; unpack it, and open the model inside.")
    text = decode(content) if isinstance(content, bytes) else content
    if text.lstrip().startswith("<"):
        return _converted(sbml_to_text(text), "SBML")
    try:
        return parse_problem(text)
    except ModelError:
        if len(text) > MAX_CHARACTERS or not is_xpp(text):
            raise
    translation = translate_xpp(text)
    try:
        return parse_problem(translation.text)
    except ModelError as error:
        raise translation.traced(error) from None


def _converted(text: str, origin: str) -> Problem:
    try:
        return parse_problem(text)
    except ModelError as error:
        # Its line is one of a text that the user has never seen.
        raise ModelError(f"This {origin} model cannot be used: {error.cause}") from None
