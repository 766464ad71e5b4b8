"""The names of an XPP file, and which of them each formula reads."""

import re
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter

from stiffscope.errors import ModelError
from stiffscope.language.operations import RESERVED
from stiffscope.language.xpp.definitions import Definition
from stiffscope.language.xpp.formulas import BUILT_IN, Formula
from stiffscope.language.xpp.remarks import Notes, unsupported

_TAKEN = {*RESERVED, "and", "or", "not", "floor", "der", "xpp_mod"}
_TAKEN_IN_XPP = {*BUILT_IN, "t", "pi", "mod", "if", "not"}
_READABLE = ("parameter", "derived", "function", "table", "state", "fixed")
_DERIVED_PASSES = 3  # xppaut computes derived parameters this often before a run


def spelling(name: str) -> str:
    return name + "_" if name in _TAKEN else name


class XppScope(dict[str, Definition]):
    """What formulas can read, by its name in lower case."""

    def __init__(self, definitions: list[Definition]) -> None:
        self._of_kind: dict[str, list[str]] = {}
        self._places: dict[str, int] = {}
        self._outputs = {d.name.lower() for d in definitions if d.kind == "aux"}
        readable = [d for d in definitions if d.kind in _READABLE]
        firm = {d.name.lower() for d in readable if not d.is_fallback}
        for definition in readable:
            key = definition.name.lower()
            is_taken = key in self or key in _TAKEN_IN_XPP
            if definition.is_fallback and (is_taken or key in firm):
                continue
            if is_taken:
                where = f" on line {self[key].line}, as XPP ignores case" if key in self else ""
                message = f"The name {definition.name} is already in use{where}."
                raise ModelError(message, definition.line)
            alike = self._of_kind.setdefault(definition.kind, [])
            self[key], self._places[key] = definition, len(alike)
            alike.append(key)

    def spelled(self, key: str, line: int) -> str:
        """Our name for one of the file's."""
        if key in ("t", "pi"):
            return key
        if key in self:
            return spelling(self[key].name)
        if key in self._outputs:
            raise ModelError(f"No formula can read the aux {key}; define it without `aux`.", line)
        raise ModelError(f"{key} is unknown or not supported here.", line)

    def translated(self, formula: str, line: int, spell: Callable[[str], str]) -> str:
        def shifted(key: str, places: int) -> str:
            alike = self._of_kind[self[key].kind] if key in self else []
            if not 0 <= self._places.get(key, 0) + places < len(alike):
                raise ModelError(f"shift({key}, {places}) leaves the names of its kind.", line)
            return alike[self._places[key] + places]

        return Formula(formula, line, spell, shifted).translate()

    def unused(self, name: str) -> str:
        """A name like this one that no formula can read."""
        while name.lower() in self or name.lower() in self._outputs:
            name += "_"
        return name

    def calls_function(self, formula: str) -> bool:
        words = re.findall(r"\w+", formula.lower())
        return any(word in self and self[word].kind == "function" for word in words)


def varying_names(named: XppScope, reads: dict[str, set[str]], notes: Notes) -> set[str]:
    """Those that follow time or a state. `reads` holds what the formula of each name reads.

    Definitions may come in any order, but not in a circle.
    """
    graph = {key: sorted(read) for key, read in reads.items() if named[key].kind != "state"}
    try:
        order = [key for key in TopologicalSorter(graph).static_order() if key in graph]
    except CycleError as error:
        circle = [named[key] for key in reversed(error.args[1])]
        detail = "the loop " + " → ".join(member.name for member in circle[:8])
        raise unsupported("An algebraic equation", circle[0].line, detail) from None

    varying = {"t", *(key for key, d in named.items() if d.kind == "state")}
    # The last fixed variable that each name needs to have been computed.
    needs: dict[str, Definition] = {}
    passes: dict[str, int] = {}  # that each derived parameter needs
    for key in order:
        own, read = named[key], [named[name] for name in graph[key] if name in graph]
        if changing := sorted(varying.intersection(graph[key])):
            varying.add(key)
            is_direct = any(name == "t" or named[name].kind != "function" for name in changing)
            if own.kind in ("parameter", "table") or (own.kind == "derived" and is_direct):
                message = f"{own.name} must be constant, so it cannot use {changing[0]}."
                raise ModelError(message, own.line)
        fixed = [needs[name] for name in graph[key] if name in needs]
        last = max(fixed, key=lambda d: d.rank, default=None)
        early = []
        if own.kind == "derived":
            lags = {d.name: passes[d.name] + (d.rank > own.rank) for d in read if d.name in passes}
            passes[own.name] = max(lags.values(), default=1)
            early = [d for d in read if lags.get(d.name, 0) > _DERIVED_PASSES]
        if last and (
            own.kind in ("derived", "table") or (own.kind == "fixed" and last.rank > own.rank)
        ):
            early.append(last)
        for used in early:
            notes.add(
                "Definitions are put in order, where xppaut may use an old value or 0",
                f"{used.name} in {own.name}",
            )
        if own.kind == "fixed":
            needs[key] = own
        elif last and own.kind == "function":
            needs[key] = last
    return varying
