"""The statements of the text to be, and what follows from them alone."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from stiffscope.errors import ModelError
from stiffscope.language.expressions import constant_value, parse_expression
from stiffscope.language.sbml.identifiers import NAME, Identifiers, names_in
from stiffscope.language.sbml.terms import Term


@dataclass
class SbmlSystem:
    """Each table maps a name of the text to a formula."""

    names: Identifiers
    slopes: dict[str, Term] = field(default_factory=dict)
    #: These hold at all times.
    rates: dict[str, Term] = field(default_factory=dict)
    rules: dict[str, Term] = field(default_factory=dict)
    #: These hold at time 0, for states and constants alike.
    starts: dict[str, Term] = field(default_factory=dict)
    #: The arguments and the body of each.
    functions: dict[str, tuple[tuple[str, ...], Term]] = field(default_factory=dict)
    #: What events assign.
    assigned: set[str] = field(default_factory=set)
    #: By what was assumed, the names that it concerns.
    assumptions: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def sources(self, formulas: Iterable[Term]) -> set[str]:
        """The names that these read, directly or through rates and rules."""
        pending = [name for formula in formulas for name in names_in(formula.text)]
        found: set[str] = set()
        while pending:
            name = pending.pop()
            if name not in found and (formula := self.rates.get(name) or self.rules.get(name)):
                pending += names_in(formula.text)
            found.add(name)
        return found

    def changing(self) -> set[str]:
        """Time, the states, and all that follows from them."""
        readers = defaultdict(list)
        for name, formula in (self.rates | self.rules).items():
            for used in names_in(formula.text):
                readers[used].append(name)
        pending, found = ["t", *self.slopes, *self.assigned], set()
        while pending:
            name = pending.pop()
            found.add(name)
            pending += readers.pop(name, [])
        return found

    def freeze_starts(self) -> None:
        """Where a start reads something that changes, let it read `name_0`, a constant."""
        changing, frozen, pending = self.changing(), {"t": "0"}, list(self.starts)
        formulas = ChainMap(self.starts, self.rates, self.rules)
        while pending:
            name = pending.pop()
            start = self.starts[name]
            for used in names_in(start.text):
                if used in changing and used not in frozen:
                    first = frozen[used] = self.names.fresh(f"{used}_0")
                    self.starts[first] = formulas[used]
                    if used in self.starts:
                        self.starts[used] = Term(first)
                    pending.append(first)
            if self.starts[name] is start:
                text = NAME.sub(lambda found: frozen.get(found[0], found[0]), start.text)
                self.starts[name] = start._replace(text=text)


def plain_value(formula: str) -> float | None:
    """The finite value of a formula without names, or else None."""
    try:
        return constant_value(parse_expression(formula), 0)
    except ModelError:
        return None
