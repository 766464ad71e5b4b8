"""Which name of a model a heading means."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from stiffscope.errors import StiffscopeError, unknown
from stiffscope.tables.headings.heading_parts import as_written, bare_name, split_heading
from stiffscope.tables.headings.vocabulary import is_about_another, mean_of

# As in x_rep2, or as readers tell equal headings apart.
_REPLICATE = re.compile(r"(.+?)(?:[\s_]*rep(?:licate)?[\s_]*|[_. #]+\(?)\d+\)?", re.IGNORECASE)
# `Dose` is `dose`, but in a shorter symbol the case has a meaning: `K` is not `k`.
_FEWEST_WORD_LETTERS = 3
MOST_LISTED_HEADINGS = 4  # in one message

Choices = Mapping[str, str | None]


class UnmatchedColumn(StiffscopeError):
    """A refusal that an option settles. `cause` lacks the advice, which names Python arguments."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".strip()


class ModelNames(NamedTuple):
    """What a model offers, and what the user has said of the headings."""

    signals: list[str]
    parameters: list[str]
    choices: Choices

    def meant_by(self, heading: str) -> str | None:
        if heading in self.choices:
            return self.choices[heading]
        name = name_among(heading, [*self.signals, *self.parameters])
        return name if name in self.signals else parameter_among(heading, self.parameters)

    def signal_meant_by(self, word: str) -> str | None:
        name = self.choices.get(word, name_among(word, self.signals))
        return name if name in self.signals else None


def _forms(heading: str) -> list[str]:
    plain = heading.strip()
    if is_about_another(plain):
        return [plain]
    return [plain, bare_name(plain), bare_name(plain.replace("[", "", 1).replace("]", "", 1))]


def is_spelled_as(heading: str, name: str) -> bool:
    return name in _forms(heading)


def name_among(heading: str, names: Iterable[str]) -> str | None:
    """The name that a heading means, perhaps with a unit, in brackets or in another case."""
    known, forms = list(names), _forms(heading)
    for form in forms:
        if form in known:
            return form
    for form in forms:
        if len(alike := [name for name in known if name.lower() == form.lower()]) == 1:
            return alike[0]
    return None


def parameter_among(heading: str, parameters: Iterable[str]) -> str | None:
    """Stricter than `name_among`, as nothing in the plot shows a constant that was set wrongly."""
    name = name_among(heading, parameters)
    is_word = len(name or "") >= _FEWEST_WORD_LETTERS
    return name if name and (is_word or is_spelled_as(heading, name)) else None


def signal_in(heading: str, headings: list[str], names: ModelNames) -> str | None:
    """The signal in `x_2`, `x (dose=2)` or `x_mean`."""
    if copy := _REPLICATE.fullmatch(bare_name(heading)):
        # Only beside another of its kind, or `x_2` would silently be taken for `x`.
        others = [_REPLICATE.fullmatch(bare_name(h)) for h in headings if h != heading]
        if copy[1] in map(bare_name, headings) or any(m and m[1] == copy[1] for m in others):
            return names.choices.get(copy[1]) or name_among(copy[1], names.signals)
    rest = split_heading(as_written(heading))[0]
    if is_about_another(rest):
        return None
    return name_among(rest, names.signals) or name_among(mean_of(rest), names.signals)


def checked_choices(columns: object, headings: set[str], names: list[str]) -> dict[str, str | None]:
    """Users' `columns=`, from heading to name. The other way round is understood too."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise StiffscopeError('columns must map headings to states, as in {"in_bed": "I"}.')
    choices = {}
    for heading, name in ((str(key), value) for key, value in columns.items()):
        if not isinstance(name, str | None):
            raise StiffscopeError(f"columns must give `{heading}` a name, or None to leave it out.")
        if heading not in headings and name in headings:
            heading, name = name, heading
        if heading not in headings:
            raise StiffscopeError(unknown("column", heading, sorted(headings)))
        if name is not None and name not in names:
            raise StiffscopeError(unknown("state, output or parameter", name, names))
        choices[heading] = name
    return choices
