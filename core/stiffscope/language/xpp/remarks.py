"""What the user is told about a file: where xppaut would differ, and what is not supported."""

from stiffscope.errors import ModelError

# A note or a message must fit a few lines of the page.
_MOST_LISTED_CASES = 6
_MOST_QUOTED_CHARACTERS = 120

_WAYS_ROUND = {
    "A delay": "Replace it by a chain of first-order stages: for a delay d of x, n equations "
    "y1'=n*(x-y1)/d, y2'=n*(y1-y2)/d and so on, of which the last is the delayed x.",
    "An algebraic equation": "Solve it for its unknown by hand, or relax 0=g(y) with a fast ODE, "
    "y'=g(y)/eps, whose sign makes y settle.",
    "Noise": "Put its mean in its place, or a parameter that you then vary.",
    "A table in another file": "Paste its numbers into this line, as in table f @ 3 0 10 4 2 9 for "
    "three values from 0 to 10. From Python, it may also lie beside the model's file.",
    "A Volterra integral": "If its kernel is a sum of exponentials, give each term an ODE.",
    "A special function of arrays": "Write it with sum()of() and shift.",
    "Another file": "Paste its lines in place of this one.",
    "Compiled code": "Write its formulas into the file.",
    "A map": "Only differential equations are solved.",
    "An event of direction 0, but for one at t = 0,": "Write one of direction 1 and one of -1.",
}


class Unsupported(ModelError):
    """A feature of XPP that model text lacks."""


def unsupported(feature: str, line: int, detail: str = "") -> Unsupported:
    """The refusal of a feature, with the usual way round."""
    named = f"{feature} ({detail})" if detail else feature
    return Unsupported(f"{named} is not supported. {_WAYS_ROUND.get(feature, '')}".strip(), line)


def quoted(statement: str) -> str:
    text = " ".join(statement.split())
    return f"`{text[:_MOST_QUOTED_CHARACTERS]}{'…' if len(text) > _MOST_QUOTED_CHARACTERS else ''}`"


class Notes:
    """One sentence for each topic, with the cases that it applies to."""

    def __init__(self) -> None:
        self._cases: dict[str, dict[str, None]] = {}

    def add(self, topic: str, case: str = "") -> None:
        self._cases.setdefault(topic, {})[case] = None

    def comments(self) -> list[str]:
        comments = []
        for topic, cases in self._cases.items():
            listed = ", ".join(list(cases)[:_MOST_LISTED_CASES])
            if len(cases) > _MOST_LISTED_CASES:
                listed += f" and {len(cases) - _MOST_LISTED_CASES} more"
            comments.append(f"# {topic}: {listed}." if listed else f"# {topic}.")
        return comments
