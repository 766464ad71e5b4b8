"""All the routines of one model's equations, compiled once for every solve of it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from stiffscope.language.equations import Equations
from stiffscope.language.expressions import Expression
from stiffscope.language.kinks import side_slots
from stiffscope.language.routine import Routine
from stiffscope.language.switches import FrozenTape
from stiffscope.language.tape import Recorder, Step, Tape
from stiffscope.solving.engines.cvode import CompiledModel
from stiffscope.solving.engines.records import Records
from stiffscope.solving.guards.pulses import shaping_slots

# Beyond this, finite differences are about as fast, and far quicker to compile.
_MAX_JACOBIAN_STEPS = 50_000


class Program:
    """A routine's constants are the parameters, then the branch of each switch.

    Attributes
    ----------
    slopes, conditions, guards : Routine
        On the frozen tape: the right-hand side, the conditions of the `when` events, and the
        guard of each switch.
    unfrozen : Routine
        The slopes and the conditions as they were written.
    shaping : Routine
        The terms of the slopes that could hide a pulse.
    initial, outputs : Routine
    terms, assignments : list of Routine
        For each event, its times and its new values.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._before, self._during = self._recorder(moving=False), self._recorder(moving=True)
        during, events = self._during, equations.events

        self.frozen = frozen = FrozenTape(len(equations.parameters))
        slopes = [during.record(e.expression, e.line) for e in equations.derivatives]
        self.slopes = Routine(frozen, frozen.copy_from(during.tape, slopes), lenient=True)
        self._in_slopes = len(frozen.switches)
        self.whens = [i for i, event in enumerate(events) if event.keyword == "when"]
        tests = [during.record(events[i].terms[0], events[i].line) for i in self.whens]
        holds = [
            frozen.formula("a != 0", {"a": slot}, events[i].line)
            for i, slot in zip(self.whens, frozen.copy_from(during.tape, tests), strict=True)
        ]
        self.conditions = Routine(frozen, holds, lenient=True)
        self.guards = Routine(frozen, [switch.guard for switch in frozen.switches], lenient=True)
        self.unfrozen = Routine(during.tape, slopes + tests)
        self.with_guards = Routine(frozen, self.slopes.outputs + self.guards.outputs, lenient=True)
        self.shaping = Routine(frozen, shaping_slots(self.slopes), lenient=True)
        self.equalities = [k for k, s in enumerate(frozen.switches) if s.operation == "sign"]

        starts = [self._before.record(e.expression, e.line) for e in equations.initial_values]
        self.initial = Routine(self._before.tape, starts)
        self.outputs = Routine(during.tape, [during.names[name] for name in equations.outputs])
        self.terms = [
            self.constant([term for term in e.terms if term and e.keyword != "when"], e.line)
            for e in events
        ]
        self.assignments = [
            Routine(during.tape, [during.record(value, e.line) for _, value in e.assignments])
            for e in events
        ]

    def _recorder(self, *, moving: bool) -> Recorder:
        """Before the solve, a constant that events assign still means its parameter."""
        tape, equations = Tape(), self.equations
        time = (
            Step("number", value=equations.initial_time) if equations.time_stands else Step("time")
        )
        inputs = {"t": tape.add(time)}
        for i, name in enumerate(equations.parameters):
            inputs[name] = tape.add(Step("constant", value=i))
        for i, name in enumerate(equations.states):
            if moving or name not in equations.assigned:
                inputs[name] = tape.add(Step("state", value=i))
        return Recorder(tape, inputs, equations.definitions)

    def constant(self, expressions: Sequence[Expression], line: int) -> Routine:
        """A routine for expressions that use parameters alone."""
        return Routine(self._before.tape, [self._before.record(e, line) for e in expressions])

    @cached_property
    def output(self) -> dict[str, Routine]:
        slots = zip(self.equations.outputs, self.outputs.outputs, strict=True)
        return {name: Routine(self.outputs.tape, [slot]) for name, slot in slots}

    @cached_property
    def opening_sides(self) -> list[Routine]:
        """Of the kinks that the parameters alone decide, in the initial values and elsewhere."""
        before, during = self._before.tape, self._during.tape
        once = [slot for routine in (self.initial, *self.terms) for slot in routine.slots]
        fixed = [s for s in (*self.unfrozen.slots, *self.outputs.slots) if not during.moves[s]]
        return [
            Routine(before, side_slots(before, once)),
            Routine(during, side_slots(during, fixed)),
        ]

    @cached_property
    def assignment_sides(self) -> list[Routine]:
        """For each event, of the kinks in its new values."""
        return [Routine(own.tape, side_slots(own.tape, own.slots)) for own in self.assignments]

    def _scratch(self) -> Tape:
        """A copy of the frozen tape, with the same slots, to add derivatives to."""
        tape = Tape()
        tape.lists = self.frozen.lists
        for step in self.frozen.steps:
            tape.add(step)
        return tape

    @cached_property
    def jacobian(self) -> tuple[Routine, list[int]] | None:
        """The entries that are not always zero, and their places in the flattened matrix."""
        tape, count = self._scratch(), len(self.equations.states)
        one = tape.number(1.0)
        seeds = {tape.add(Step("state", value=i)): {i: one} for i in range(count)}
        rows = tape.differentiate(self.slopes.outputs, seeds, _MAX_JACOBIAN_STEPS)
        if rows is None:
            return None
        entries = {count * i + j: slot for i, row in enumerate(rows) for j, slot in row.items()}
        return Routine(tape, list(entries.values()), lenient=True), list(entries)

    @cached_property
    def each_guard(self) -> list[tuple[Routine, Routine]]:
        """Per switch: its guard, and its guard with the rate at which that changes.

        For the rate, the slope of state i is passed as the state n + i.
        """
        tape, count = self._scratch(), len(self.equations.states)
        seeds = {tape.add(Step("time")): {0: tape.number(1.0)}}
        for i in range(count):
            seeds[tape.add(Step("state", value=i))] = {0: tape.add(Step("state", value=count + i))}
        rates = tape.differentiate(self.guards.outputs, seeds) or []
        return [
            (
                Routine(tape, [guard], lenient=True),
                Routine(tape, [guard, rate.get(0, tape.number(0.0))], lenient=True),
            )
            for guard, rate in zip(self.guards.outputs, rates, strict=True)
        ]

    @cached_property
    def compiled(self) -> CompiledModel | None:
        """It takes the segment of each record as a further constant."""
        tape = self.frozen.with_records_held()
        return CompiledModel.of(Routine(tape, self.slopes.outputs, lenient=True))

    @cached_property
    def records(self) -> Records:
        return Records(list(self.frozen.records.values()))

    @cached_property
    def steering(self) -> set[int]:
        """The switches after whose change a solver must restart."""
        on_time = [guard for guard, _ in self.each_guard if not guard.states]
        first = self.frozen.first_branch
        read_on_time = {i - first for guard in on_time for i in guard.constants if i >= first}
        return {*range(self._in_slopes), *read_on_time}

    @cached_property
    def has_clock(self) -> bool:
        """Whether time enters, as t or as a state whose slope depends on no state."""
        changing = self.slopes.outputs[: len(self.slopes.outputs) - len(self.equations.assigned)]
        return self.slopes.uses_time or not all(self.frozen.moves[slot] for slot in changing)

    @cached_property
    def has_edges(self) -> bool:
        return any(map(self.with_guards.has_edge, self.with_guards.moving))


program_of = lru_cache(maxsize=32)(Program)
