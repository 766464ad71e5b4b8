"""What a worker makes of a typed model, or of a model file."""

from contextlib import suppress
from typing import NamedTuple

from stiffscope import Problem, StiffscopeError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.problems.texts.importing import read_model
from stiffscope.text import decode
from stiffscope_dashboard.computing.survey import check


class Opened(NamedTuple):
    """The text is known even if the model cannot be solved, so that it can be mended."""

    text: str
    problem: Problem | None
    error: str = ""


def open_model(content: str | bytes) -> Opened:
    """From the editor, or from a file of any format."""
    text = ""
    try:
        problem = read_model(content)
        text = problem.text
        check(problem)
    except StiffscopeError as error:
        return Opened(text or _editable(content), None, str(error))
    return Opened(text, problem)


def _editable(content: str | bytes) -> str:
    with suppress(StiffscopeError):
        text = decode(content) if isinstance(content, bytes) else content
        if len(text) <= MAX_CHARACTERS and not text.lstrip().startswith("<"):
            return text
    return ""
