"""The definitions of an XPP file, written as model text."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from stiffscope.errors import ModelError
from stiffscope.language.equations import MAX_STATES
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.lookups import MAX_LOOKUP_POINTS
from stiffscope.language.xpp.array_lines import joined_lines
from stiffscope.language.xpp.definitions import Definition, read_definitions
from stiffscope.language.xpp.formulas import BUILT_IN, plain_number
from stiffscope.language.xpp.remarks import Notes, Unsupported, quoted, unsupported
from stiffscope.language.xpp.scoping import XppScope, spelling, varying_names
from stiffscope.language.xpp.value_lists import SIGNED_NUMBER

_DEFAULT_TOTAL_TIME = 20.0  # xppaut's own, for a file without `total`
_MAX_FILLED_IN_CHARACTERS = 5_000  # Formulas that are pasted into each other can double each time.
_MOD = "xpp_mod(a, b) = mod(a, abs(b)) + if(a < 0 and b < 0 and mod(a, abs(b)) > 0, 2*b, 0)"
_EVENTS = {"rising": ">=", "falling": "<=", "at zero": ""}


class Translation(NamedTuple):
    """Model text, and for each of its lines the number of the file's line, or 0."""

    text: str
    origins: list[int]
    source: str

    def traced(self, error: ModelError) -> ModelError:
        """An error about the model text, as one about the file."""
        line = self.origins[error.line - 1] if 0 < error.line <= len(self.origins) else 0
        return _quoting(f"This XPP model cannot be used: {error.cause}", line, self.source)


def xpp_to_text(text: str) -> str:
    """Model text with the meaning of this XPP file, or a ModelError with the cause and line."""
    return translate_xpp(text).text


def translate_xpp(text: str) -> Translation:
    """As `xpp_to_text`, with the way back to the file's lines."""
    notes = Notes()
    statements, size = [], 0
    try:
        for origin, statement in _statements(read_definitions(text, notes), notes):
            statements.append((origin, statement))
            if (size := size + len(statement)) > MAX_CHARACTERS:
                message = f"Written out, this is longer than {MAX_CHARACTERS:,} characters."
                raise ModelError(message, origin)
    except ModelError as error:
        raise _quoting(error.cause, error.line, text) from None
    if any("xpp_mod(" in statement for _, statement in statements):
        statements.insert(-1, (0, _MOD))
    comments = (line.strip("# \t") for line in text.splitlines() if line.startswith("#"))
    title = next(filter(None, comments), "XPP model")
    lines = [*((0, comment) for comment in [f"# {title}", *notes.comments()]), *statements]
    return Translation("".join(f"{line}\n" for _, line in lines), [at for at, _ in lines], text)


def _quoting(cause: str, line: int, source: str) -> ModelError:
    statement = dict(joined_lines(source, Notes())).get(line)
    return ModelError(
        f"{cause} The statement is {quoted(statement)}." if statement else cause, line
    )


def _statements(definitions: list[Definition], notes: Notes) -> Iterator[tuple[int, str]]:
    """Each line of the model text, after the number of the file's line that it comes from."""
    start, total, span_line = _span([d for d in definitions if d.kind == "option"], notes)
    count = sum(d.kind == "state" for d in definitions)
    if not 0 < count <= MAX_STATES:
        raise ModelError(
            f"This XPP file has {count} differential equations; "
            f"from 1 to {MAX_STATES} can be solved."
        )
    named = XppScope(definitions)
    reads: dict[str, set[str]] = {key: set() for key in named}
    for key, definition in named.items():
        if definition.kind == "table":
            yield from ((definition.line, s) for s in _table(definition, named, reads[key], notes))
        else:
            yield definition.line, _line(definition, named, reads[key])
    varying = varying_names(named, reads, notes)
    for key in sorted(set().union(*reads.values()) & named.keys()):
        if named[key].is_fallback:
            notes.add("Parameters without a value are 0", named[key].name)

    for output in _outputs(definitions, named):
        try:
            yield output.line, _line(output, named, set())
        except Unsupported:  # Nothing depends on it.
            notes.add("An aux with a delay or noise is left out", output.name)
    yield from ((d.line, _event(d, named)) for d in definitions if d.kind in _EVENTS)
    given = [d for d in definitions if d.kind == "initial"]
    yield from _InitialValues(given, named, varying, start).statements(notes)
    yield span_line, f"t = {start:.15g} .. {start + total:.15g}"


def _outputs(definitions: list[Definition], named: XppScope) -> list[Definition]:
    """No formula can read an `aux`, so it may share a name. It then gets another, or is spare."""
    outputs, taken = [], {*named, "t", "pi", *BUILT_IN}
    for output in (d for d in definitions if d.kind == "aux"):
        name = output.name
        if name.lower() == output.formula.strip().lower():
            continue
        while name.lower() in taken:
            name += "_aux"
        taken.add(name.lower())
        outputs.append(replace(output, name=name))
    return outputs


class _InitialValues:
    """In model text they use only constants, so whatever varies is filled in as at the start."""

    def __init__(
        self, given: list[Definition], named: XppScope, varying: set[str], start: float
    ) -> None:
        # The last one counts.
        self._given = {d.name.lower(): d for d in sorted(given, key=lambda d: not d.is_fallback)}
        self._named, self._varying, self._start = named, varying, f"{start:.15g}"
        self._values: dict[str, str] = {"t": self._start}
        self._open: list[str] = []

    def statements(self, notes: Notes) -> Iterator[tuple[int, str]]:
        states = {key: d for key, d in self._named.items() if d.kind == "state"}
        for key, given in self._given.items():
            if key not in states:
                raise ModelError(f"{given.name} has an initial value, but no equation.", given.line)
        if len(self._given) < len(states):
            notes.add("Initial values that the file does not give are 0")
        for key, state in states.items():
            line = self._given.get(key, state).line
            try:
                yield line, f"{spelling(state.name)}({self._start}) = {self._value(key)}"
            except RecursionError:
                raise ModelError("This initial value depends on too many others.", line) from None

    def _value(self, key: str) -> str:
        if key in self._values:
            return self._values[key]
        if self._named[key].kind == "state" and key not in self._given:
            return "0"
        given = self._given.get(key, self._named[key])
        if key in self._open:
            raise ModelError(f"The initial value of {given.name} depends on itself.", given.line)

        def spell(used: str) -> str:
            name = self._named.spelled(used, given.line)
            if used not in self._varying or (used != "t" and self._named[used].arguments):
                return name
            return f"({self._value(used)})"

        self._open.append(key)
        value = self._values[key] = self._named.translated(given.formula, given.line, spell)
        self._open.pop()
        if self._open and len(value) > _MAX_FILLED_IN_CHARACTERS:
            raise ModelError("This is too long to be used in an initial value.", given.line)
        return value


def _span(options: list[Definition], notes: Notes) -> tuple[float, float, int]:
    """Its start and length, and the last line that sets either."""
    values: dict[str, float] = {}
    line = 0
    for option in options:
        name, value = option.name.lower(), option.formula.lower()
        if name.startswith("meth") and value.startswith("d"):
            raise unsupported("A map", option.line, "meth=discrete")
        if name.startswith("dll"):
            raise unsupported("Compiled code", option.line)
        if name == "dt" and value.startswith("-"):
            raise unsupported("Time that runs backwards", option.line, f"dt={value}")
        if name.startswith("fold"):
            notes.add("The option fold is skipped, as in xppaut -silent: no state wraps around")
        if key := next((key for key in ("t0", "total") if name.startswith(key)), ""):
            values[key], line = plain_number(value, name, option.line), option.line
    if "total" not in values:
        notes.add("The time span is XPP's default of 20")
    return values.get("t0", 0.0), values.get("total", _DEFAULT_TOTAL_TIME), line


def _event(event: Definition, named: XppScope) -> str:
    """In XPP an assignment sees the new value of a state, and the old one of a parameter."""
    new_values: dict[str, str] = {}

    def spell(key: str) -> str:
        name = named.spelled(key, event.line)
        used = named.get(key)
        if used and used.kind == "function":
            read = set(re.findall(r"\w+", used.formula.lower()))
            read -= {argument.lower() for argument in used.arguments}
            if read & set(new_values) or (new_values and named.calls_function(used.formula)):
                raise ModelError(f"{key} may read a state that this event has set.", event.line)
        if used and used.kind == "state" and key in new_values:
            return f"({new_values[key]})"
        return name

    condition = named.translated(event.formula, event.line, spell)
    for assignment in event.arguments:
        target, _, formula = assignment.partition("=")
        key = target.strip().lower()
        if key not in named or named[key].kind not in ("state", "parameter"):
            raise ModelError(f"An event cannot set {target.strip()}.", event.line)
        new_values[key] = named.translated(formula, event.line, spell)
        if len(new_values[key]) > _MAX_FILLED_IN_CHARACTERS:
            raise ModelError("This event is too long.", event.line)
    changes = (f"{spelling(named[key].name)} = {value}" for key, value in new_values.items())
    if event.kind == "at zero":
        return f"at 0: {', '.join(changes)}"
    return f"when {condition} {_EVENTS[event.kind]} 0: {', '.join(changes)}"


def _table(table: Definition, named: XppScope, reads: set[str], notes: Notes) -> list[str]:
    """Straight lines between its listed numbers, or between the values of its formula."""
    count, low, high = (
        plain_number(text, "A table's range", table.line) for text in table.arguments[:3]
    )
    if not (2 <= count <= MAX_LOOKUP_POINTS and count == math.floor(count) and low < high):
        message = f"A table needs from 2 to {MAX_LOOKUP_POINTS:,} points, and a range that rises."
        raise ModelError(message, table.line)
    if not all(map(SIGNED_NUMBER.fullmatch, table.arguments[:3])):
        notes.add("A table's range is worked out, where xppaut takes leading numbers", table.name)
    notes.add("Tables hold their end values beyond the ends, where xppaut extrapolates", table.name)
    points = [f"{low + (high - low) * i / (count - 1):.15g}" for i in range(int(count))]
    if table.arguments[3:]:
        lines, values = [], table.formula.replace(",", " ").split()
        if not all(map(SIGNED_NUMBER.fullmatch, values)):
            raise ModelError("After @ and its range, a table lists plain numbers.", table.line)
    else:
        formula = replace(table, name=named.unused(f"{table.name}_formula"), arguments=["t"])
        lines, values = [_line(formula, named, reads)], [f"{formula.name}({p})" for p in points]
    kind, u = "steps" if "stepped table" in table.arguments else "interp", named.unused("u")
    lists = f"[{', '.join(points)}], [{', '.join(values)}]"
    return [*lines, f"{spelling(table.name)}({u}) = {kind}({u}, {lists})"]


def _line(definition: Definition, named: XppScope, reads: set[str]) -> str:
    """The statement of a definition. The names that it uses are added to `reads`."""
    head = spelling(definition.name)
    if definition.kind == "parameter" and SIGNED_NUMBER.fullmatch(definition.formula):
        return f"{head} = {definition.formula}"
    arguments = {
        name.lower(): spelling(name) if name.lower() != "t" else "t_"
        for name in definition.arguments
    }

    def spell(key: str) -> str:
        if key in arguments:
            return arguments[key]
        reads.add(key)
        return named.spelled(key, definition.line)

    if arguments:
        head += f"({', '.join(arguments.values())})"
    elif definition.kind == "state":
        head += "'"
    return f"{head} = {named.translated(definition.formula, definition.line, spell)}"
