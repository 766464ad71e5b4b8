"""The definitions of an XPP file, written as model text."""

import re
from collections.abc import Callable
from dataclasses import replace

from stiffscope.errors import ModelError
from stiffscope.language.equations import MAX_STATES
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.operations import RESERVED
from stiffscope.language.xpp.formulas import BUILT_IN, NUMBER, Formula
from stiffscope.language.xpp.reading import Definition, read_definitions

_DEFAULT_TOTAL = 20.0
_MAX_ASSIGNMENT_CHARACTERS = 5_000
_TAKEN = {*RESERVED, "and", "or", "not", "floor", "der", "xpp_mod"}
_MOD = "xpp_mod(a, b) = mod(a, abs(b)) + if(a < 0 and b < 0 and mod(a, abs(b)) > 0, 2*b, 0)"
# The kinds of name that a formula of each kind may read.
_CONSTANT = ("parameter", "derived", "function")
_EVENTS = {"rising": ">=", "falling": "<=", "at zero": ""}
_ANY = (*_CONSTANT, "state", "fixed")


def xpp_to_text(text: str) -> str:
    """Model text with the meaning of this XPP file, or a ModelError with the cause and line."""
    definitions = read_definitions(text)
    count = sum(d.kind == "state" for d in definitions)
    if not 0 < count <= MAX_STATES:
        raise ModelError(
            f"This XPP file has {count} differential equations; "
            f"from 1 to {MAX_STATES} can be solved."
        )
    named = _Names([d for d in definitions if d.kind in _ANY])
    start, total, notes = _span([d for d in definitions if d.kind == "option"])
    lines, size = [], 0
    for definition in [
        *named.values(),
        *_outputs(definitions, named),
        *(d for d in definitions if d.kind in _EVENTS),
    ]:
        lines.append((_event if definition.kind in _EVENTS else _line)(definition, named))
        if (size := size + len(lines[-1])) > MAX_CHARACTERS:
            raise ModelError(
                f"Written out, this is longer than {MAX_CHARACTERS:,} characters.", definition.line
            )
    if any("xpp_mod(" in line for line in lines):
        lines.append(_MOD)

    initial = {d.name.lower(): d for d in definitions if d.kind == "initial"}
    for key, given in initial.items():
        if key not in named or named[key].kind != "state":
            raise ModelError(f"{given.name} has an initial value, but no equation.", given.line)
    states = {key: d for key, d in named.items() if d.kind == "state"}
    for key, state in states.items():
        value = _initial_value(initial[key], named) if key in initial else "0"
        lines.append(f"{_spelling(state.name)}({start:.15g}) = {value}")
    if len(initial) < len(states):
        notes.append("# Initial values that the file does not give are 0.")
    lines.append(f"t = {start:.15g} .. {start + total:.15g}")

    comments = (line.strip("# \t") for line in text.splitlines() if line.startswith("#"))
    title = next(filter(None, comments), "XPP model")
    return "\n".join([f"# {title}", *notes, *lines, ""])


def _spelling(name: str) -> str:
    return name + "_" if name in _TAKEN else name


class _Names(dict[str, Definition]):
    """What formulas can read, by its name in lower case."""

    def __init__(self, definitions: list[Definition]) -> None:
        self._of_kind: dict[str, list[str]] = {}
        self._places: dict[str, int] = {}
        for definition in definitions:
            key = definition.name.lower()
            if key in self or key in BUILT_IN or key in ("t", "pi", "mod", "if", "not"):
                raise ModelError(f"The name {definition.name} is already in use.", definition.line)
            alike = self._of_kind.setdefault(definition.kind, [])
            self[key], self._places[key] = definition, len(alike)
            alike.append(key)

    def translated(self, formula: str, line: int, spell: Callable[[str], str]) -> str:
        def shifted(key: str, places: int) -> str:
            alike = self._of_kind[self[key].kind] if key in self else []
            if not 0 <= self._places.get(key, 0) + places < len(alike):
                raise ModelError(f"shift({key}, {places}) leaves the names of its kind.", line)
            return alike[self._places[key] + places]

        return Formula(formula, line, spell, shifted).translate()


def _outputs(definitions: list[Definition], named: _Names) -> list[Definition]:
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


def _initial_value(given: Definition, named: _Names) -> str:
    def spell(key: str) -> str:
        if key != "pi" and (key not in named or named[key].kind not in _CONSTANT):
            raise ModelError(f"An initial value cannot use {key}.", given.line)
        return key if key == "pi" else _spelling(named[key].name)

    return named.translated(given.formula.strip().removeprefix("+"), given.line, spell)


def _span(options: list[Definition]) -> tuple[float, float, list[str]]:
    values: dict[str, float] = {}
    for option in options:
        name, value = option.name.lower(), option.formula.lower()
        if name.startswith("meth") and value.startswith("d"):
            raise ModelError("A map (meth=discrete) is not supported.", option.line)
        if name.startswith("dll") or (name == "dt" and value.startswith("-")):
            raise ModelError(f"The option {name}={value} is not supported.", option.line)
        if key := next((key for key in ("t0", "total") if name.startswith(key)), ""):
            if not re.fullmatch(rf"-?{NUMBER}", value):
                raise ModelError(f"{name} must be a number.", option.line)
            values[key] = float(value)
    notes = [] if "total" in values else ["# The time span is XPP's default of 20."]
    if any(option.name.lower().startswith("fold") for option in options):
        notes.append("# The option fold is skipped, as in xppaut -silent: no state wraps around.")
    return values.get("t0", 0.0), values.get("total", _DEFAULT_TOTAL), notes


def _calls_function(formula: str, named: _Names) -> bool:
    words = re.findall(r"\w+", formula.lower())
    return any(word in named and named[word].kind == "function" for word in words)


def _event(event: Definition, named: _Names) -> str:
    """In XPP an assignment sees the new value of a state, and the old one of a parameter."""
    new_values: dict[str, str] = {}

    def spell(key: str) -> str:
        if key in ("t", "pi"):
            return key
        if key not in named or named[key].kind not in _ANY:
            raise ModelError(f"{key} is unknown or not supported here.", event.line)
        used = named[key]
        if used.kind == "function":
            read = set(re.findall(r"\w+", used.formula.lower()))
            read -= {argument.lower() for argument in used.arguments}
            if read & set(new_values) or (new_values and _calls_function(used.formula, named)):
                raise ModelError(f"{key} may read a state that this event has set.", event.line)
        if used.kind == "state" and key in new_values:
            return f"({new_values[key]})"
        return _spelling(used.name)

    condition = named.translated(event.formula, event.line, spell)
    for assignment in event.arguments:
        target, _, formula = assignment.partition("=")
        key = target.strip().lower()
        if key not in named or named[key].kind not in ("state", "parameter"):
            raise ModelError(f"An event cannot set {target.strip()}.", event.line)
        new_values[key] = named.translated(formula, event.line, spell)
        if len(new_values[key]) > _MAX_ASSIGNMENT_CHARACTERS:
            raise ModelError("This event is too long.", event.line)
    changes = (f"{_spelling(named[key].name)} = {value}" for key, value in new_values.items())
    if event.kind == "at zero":
        return f"at 0: {', '.join(changes)}"
    return f"when {condition} {_EVENTS[event.kind]} 0: {', '.join(changes)}"


def _line(definition: Definition, named: _Names) -> str:
    head = _spelling(definition.name)
    if definition.kind == "parameter":
        return f"{head} = {definition.formula}"
    arguments = {
        name.lower(): _spelling(name) if name.lower() != "t" else "t_"
        for name in definition.arguments
    }

    def spell(key: str) -> str:
        if key in arguments:
            return arguments[key]
        if key == "pi" or (key == "t" and definition.kind != "derived"):
            return key
        used = named.get(key)
        if used is None or used.kind not in (_CONSTANT if definition.kind == "derived" else _ANY):
            raise ModelError(f"{key} is unknown or not supported here.", definition.line)
        # XPP evaluates these in order, so a later one would give its previous value.
        is_ordered = used.kind in ("fixed", "derived") and definition.kind == used.kind
        if is_ordered and used.rank >= definition.rank:
            raise ModelError(f"{used.name} is used before it is computed.", definition.line)
        # A function may read a fixed variable, which must then be ready for every caller.
        if used.kind == "fixed" and definition.kind == "function":
            for other in named.values():
                is_earlier = other.kind in ("fixed", "derived") and other.rank <= used.rank
                if is_earlier and _calls_function(other.formula, named):
                    raise ModelError(f"{key} may be used before it is computed.", definition.line)
        return _spelling(used.name)

    if arguments:
        head += f"({', '.join(arguments.values())})"
    elif definition.kind == "state":
        head += "'"
    return f"{head} = {named.translated(definition.formula, definition.line, spell)}"
