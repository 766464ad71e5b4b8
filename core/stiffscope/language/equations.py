"""A model's equations, after the checks that need more than one statement."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from stiffscope.errors import ModelError, unknown
from stiffscope.language.derivatives import base_of, order_of, solved_for
from stiffscope.language.events import Event, Settling
from stiffscope.language.expressions import MAX_NESTING, Call, Expression, names_in
from stiffscope.language.operations import FUNCTIONS, RESERVED
from stiffscope.language.statements import NO_ALGEBRA, Statement

MAX_STATES = 300  # The Jacobian is dense, so its cost grows with the square of this, or faster.


class Equation(NamedTuple):
    """With `arguments`, it defines a function."""

    name: str
    expression: Expression
    line: int
    arguments: tuple[str, ...] = ()

    @property
    def uses(self) -> list[str]:
        return [name for name in names_in(self.expression) if name not in self.arguments]


@dataclass(frozen=True)
class Equations:
    """A first-order system. `definitions` is ordered so that each one uses only earlier ones.

    A constant that an event assigns is a state, and as a parameter it is that state's first value.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    derivatives: tuple[Equation, ...] = field(repr=False)
    definitions: tuple[Equation, ...] = field(repr=False)
    initial_values: tuple[Equation, ...] = field(repr=False)
    initial_time: float
    events: tuple[Event, ...] = field(default=(), repr=False)
    #: The states that were written as constants.
    assigned: tuple[str, ...] = ()
    settling: Settling | None = field(default=None, repr=False)
    #: Whether t stays at the initial time, as it does while a model settles.
    time_stands: bool = field(default=False, repr=False)

    def __hash__(self) -> int:
        # Caches look a model up at every solve. Its names tell nearly all models apart.
        return hash((self.states, self.parameters, self.derivatives[0]))

    @property
    def outputs(self) -> tuple[str, ...]:
        """The named expressions, in the order of the text. A function of t alone is one too."""
        named = [d for d in self.definitions if d.arguments in ((), ("t",))]
        names = (d.name for d in sorted(named, key=lambda d: d.line))
        return tuple(name for name in names if not order_of(name) and name not in self.states)

    @cached_property
    def _dependents(self) -> dict[frozenset[str], set[str]]:
        return {}

    @cached_property
    def _functions(self) -> set[str]:
        return {d.name for d in self.definitions if d.arguments}

    def depending_on(self, names: Iterable[str]) -> set[str]:
        """These names, and the definitions that use any of them."""
        key = frozenset(names)
        if key not in self._dependents:
            found = self._dependents[key] = set(key)
            for definition in self.definitions:
                if not found.isdisjoint(definition.uses):
                    found.add(definition.name)
        return self._dependents[key]

    def changing_in(self, expression: Expression, changing: Iterable[str]) -> str | None:
        """A name in the expression that is one of those `changing`, or depends on them."""
        found = self.depending_on(changing)
        # Written without its argument, a function of t is taken at t.
        bare = self._functions.intersection(expression) if "t" in found else ()
        return next((name for name in names_in(expression) if name in found or name in bare), None)


def check_equations(
    statements: Sequence[Statement], events: Sequence[Event], settling: Settling | None = None
) -> Equations:
    """Turn the statements, but for the span, into a system, or say what is wrong with them."""
    slopes = _first_order([s for s in statements if s.kind == "equation"])
    if not slopes:
        raise ModelError("The model has no equation; add a line such as `dx/dt = -x`.")
    others = [s for s in statements if s.kind in ("setting", "definition", "function")]
    written = [Equation(s.name, s.expression, s.line, s.arguments) for s in others]
    named = _by_name([*slopes, *written])
    settings = dict.fromkeys(s.name for s in others if s.kind == "setting")
    initial = [s for s in statements if s.kind == "initial"]
    starts = _by_name([Equation(s.name, s.expression, s.line) for s in initial])

    users = [*named.values(), *starts.values()]
    users += [Equation("", e, event.line) for event in events for e in event.expressions]
    users += [Equation("", e, settling.line) for _, e in settling.values] if settling else []
    definitions = [e for e in written if e.name not in settings]
    definitions += _derivatives_in_use(slopes, users)
    _check_names(users, named | {d.name: d for d in definitions})

    assigned = _assigned_constants(events, named, {slope.name for slope in slopes})
    states = (*(slope.name for slope in slopes), *assigned)
    if len(states) > MAX_STATES:
        raise ModelError(f"The model has {len(states)} states; the limit is {MAX_STATES}.")
    ordered, initial_time = _in_order(definitions), _initial_time(initial, slopes, named)
    equations = Equations(
        states,
        tuple(settings),
        (*slopes, *(Equation(name, (0.0,), named[name].line) for name in assigned)),
        ordered,
        tuple(starts.get(name) or Equation(name, (name,), named[name].line) for name in states),
        initial_time,
        tuple(events),
        assigned,
        settling,
    )
    _check_what_must_be_constant(equations, named)
    _check_settling(equations)
    return equations


def _by_name(equations: Sequence[Equation]) -> dict[str, Equation]:
    named: dict[str, Equation] = {}
    for equation in sorted(equations, key=lambda equation: equation.line):
        first = named.setdefault(equation.name, equation)
        if first is not equation:
            raise ModelError(
                f"`{first.name}` is defined twice, here and on line {first.line}; remove one.",
                equation.line,
            )
    return {equation.name: equation for equation in equations}


def _first_order(equations: Sequence[Statement]) -> list[Equation]:
    """One slope per state. An equation for x'' gives the states x and x'."""
    sides = [
        [name for name in names_in(s.left) if order_of(name)]
        or [name for name in names_in(s.expression) if order_of(name)]
        for s in equations
    ]
    highest: dict[str, str] = {}
    for name in sorted((name for names in sides for name in names), key=order_of):
        highest[base_of(name)] = name

    slopes = []
    for statement, names in zip(equations, sides, strict=True):
        line = statement.line
        unknowns = list(dict.fromkeys(name for name in names if name in highest.values()))
        if len(unknowns) > 1:
            raise ModelError(
                f"both `{unknowns[0]}` and `{unknowns[1]}` stand on the left; keep there the one "
                "that this equation defines.",
                line,
            )
        top = (unknowns or names)[0]
        base = base_of(top)
        if base in RESERVED:
            raise ModelError(f"`{base}` is reserved; choose another name.", line)
        lower = [base + "'" * order for order in range(order_of(top))]
        slopes += [Equation(name, (f"{name}'",), line) for name in lower[:-1]]
        slope = solved_for(top, statement.left, statement.expression, line)
        slopes.append(Equation(lower[-1], slope, line))
    return slopes


def _derivatives_in_use(slopes: Sequence[Equation], users: Sequence[Equation]) -> list[Equation]:
    """Highest derivatives that other statements use, as named expressions."""
    used = {name for user in users for name in user.uses} - {slope.name for slope in slopes}
    return [slope._replace(name=f"{slope.name}'") for slope in slopes if f"{slope.name}'" in used]


def _check_names(users: Sequence[Equation], known: Mapping[str, Equation]) -> None:
    for user in users:
        for name in user.uses:
            if name in known or name == "t":
                continue
            if order_of(name):
                cause = f"`{name}` is used, but no equation has it on the left."
            elif name in FUNCTIONS:
                cause = f"`{name}` is a function; write `{name}(...)`."
            elif name == "e":
                cause = f"{unknown('name', name, known)} For Euler's number, write exp(1)."
            else:
                cause = unknown("name", name, known)
            raise ModelError(cause, user.line)
        for item in user.expression:
            is_bare = isinstance(item, str) and item in known and item not in user.arguments
            if is_bare and known[str(item)].arguments not in ((), ("t",)):
                raise ModelError(f"`{item}` is a function; write `{item}(...)`.", user.line)


def _assigned_constants(
    events: Sequence[Event], named: Mapping[str, Equation], states: set[str]
) -> tuple[str, ...]:
    assigned = []
    for event in events:
        for name, _ in event.assignments:
            if name not in named or named[name].arguments:
                cause = unknown("state or constant", name, [n for n in named if n != name])
                raise ModelError(cause, event.line)
            if name not in states:
                assigned.append(name)
    return tuple(dict.fromkeys(assigned))


def _in_order(definitions: Sequence[Equation]) -> tuple[Equation, ...]:
    named = {definition.name: definition for definition in definitions}
    uses = {name: [used for used in d.uses if used in named] for name, d in named.items()}
    try:
        ordered = tuple(named[name] for name in TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        chain = " uses ".join(f"`{name}`" for name in cycle[::-1][:8])
        is_call = named[cycle[0]].arguments
        cure = "; a function cannot call itself." if is_call else f". {NO_ALGEBRA}"
        raise ModelError(f"circular definition: {chain}{cure}", named[cycle[0]].line) from None
    depths: dict[str, int] = {}
    for function in (d for d in ordered if d.arguments):
        called = [item.function for item in function.expression if isinstance(item, Call)]
        depths[function.name] = 1 + max((depths[name] for name in called), default=0)
        if depths[function.name] > MAX_NESTING:
            raise ModelError(f"calls are nested more than {MAX_NESTING} deep.", function.line)
    return ordered


def _initial_time(
    initial: Sequence[Statement], slopes: Sequence[Equation], named: Mapping[str, Equation]
) -> float:
    states = [slope.name for slope in slopes]
    for statement in initial:
        name, line = statement.name, statement.line
        if order_of(name) and name not in states and base_of(name) in states:
            raise ModelError(
                f"`{name}` follows from the equation on line {named[base_of(name)].line}, so it "
                "takes no initial value.",
                line,
            )
        if name not in states:
            raise ModelError(unknown("state", name, states), line)
        if statement.value != initial[0].value:
            raise ModelError("all initial values must be given at one time.", line)
    given = {statement.name for statement in initial}
    for name, _, line, _ in slopes:
        if name not in given:
            raise ModelError(
                f"`{name}` has no initial value; add a line such as `{name}(0) = 1`.", line
            )
    assert isinstance(initial[0].value, float)
    return initial[0].value


def _check_settling(equations: Equations) -> None:
    if equations.settling is None:
        return
    line, known = equations.settling.line, (*equations.parameters, *equations.outputs)
    moving = [state for state in equations.states if state not in equations.assigned]
    for name, value in equations.settling.values:
        if name in moving:
            raise ModelError(
                f"`{name}` is a state, which settles from its initial value. Give constants here.",
                line,
            )
        if name not in (*known, *equations.assigned):
            raise ModelError(unknown("constant", name, known), line)
        if used := equations.changing_in(value, moving):
            raise ModelError(f"these values may use parameters, but `{used}` changes.", line)


def _check_what_must_be_constant(equations: Equations, named: Mapping[str, Equation]) -> None:
    moving = [state for state in equations.states if state not in equations.assigned]
    for name in equations.assigned:
        if used := equations.changing_in(named[name].expression, [*moving, "t"]):
            line = next(e.line for e in equations.events if name in dict(e.assignments))
            raise ModelError(
                f"`{name}` follows from `{used}` at all times, so no event can assign it.", line
            )
    for start in equations.initial_values:
        if used := equations.changing_in(start.expression, moving):
            raise ModelError(
                f"an initial value may use parameters, but `{used}` changes with the states.",
                start.line,
            )
    for event in equations.events:
        for term in () if event.keyword == "when" else event.terms:
            if used := equations.changing_in(term, [*equations.states, "t"]):
                raise ModelError(
                    f"the times of `{event.keyword}` may use parameters, but `{used}` changes; "
                    "write a condition, as in `when t >= t_next: ...`.",
                    event.line,
                )
