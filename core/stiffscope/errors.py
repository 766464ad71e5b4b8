"""Every error that a user can cause."""

import difflib
from collections.abc import Iterable

_MOST_LISTED_CHOICES = 12


class StiffscopeError(Exception):
    """Base of every error that a user can cause. The message names the cause."""


class ModelError(StiffscopeError):
    """A model text that cannot be read. The message starts with the `line`, if it is known."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(f"Line {line}: {message}" if line else message)
        self.line, self.cause = line, message


class SolveError(StiffscopeError):
    """A solve that did not reach the end of the time span."""


class AccuracyWarning(UserWarning):
    """A result is not to be trusted, wholly or in part. The message says where and why."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word an unknown name, with the nearest known one or else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"unknown {kind} `{name}`; did you mean `{by_lower_case[close[0]]}`?"
    listed = ", ".join(choices[:_MOST_LISTED_CHOICES])
    if len(choices) > _MOST_LISTED_CHOICES:
        listed += ", …"
    return f"unknown {kind} `{name}`; known are: {listed or 'none'}."
