"""SBML's events as `when` statements.

Those run in the order written, each sees what the ones before it did, and none is called off.
Where SBML asks for anything else, earlier statements first note what they need in extra states.
"""

import math
import re
from dataclasses import dataclass, field
from itertools import combinations

import libsbml

from stiffscope.errors import ModelError
from stiffscope.language.sbml.symbols import Symbols
from stiffscope.language.sbml.system import plain_value
from stiffscope.language.sbml.terms import ONE, ZERO, Term, joined, product, ratio
from stiffscope.language.sbml.values import StartValues

_MAX_EVENTS = 500  # Their priorities are compared pair by pair.
_AT_A_TIME = re.compile(r"t (?:>=|>|==) ([\d.e+-]+)")


@dataclass(eq=False)
class SbmlEvent:
    name: str
    trigger: Term
    values: dict[str, Term]
    may_fire_at_start: bool
    is_persistent: bool
    uses_trigger_values: bool
    priority: Term | None
    #: The number in a trigger such as `t >= 5`.
    time: float | None
    #: The names that the event changes, and those that its trigger and its values read.
    writes: set[str]
    watches: set[str] = field(default_factory=set)
    reads: set[str] = field(default_factory=set)
    #: The value of its priority, if that is constant.
    rank: float | None = None

    def may_meet(self, other: "SbmlEvent") -> bool:
        """Whether both can be due at one instant."""
        if self.time is None or other.time is None:
            return True
        return max(self.time, 0) == max(other.time, 0)  # What is overdue runs at the start.

    @property
    def reads_when_run(self) -> set[str]:
        values = set() if self.uses_trigger_values else self.reads
        return values if self.is_persistent else values | self.watches


class SbmlEvents:
    def __init__(self, model: libsbml.Model, symbols: Symbols) -> None:
        self._symbols, self._system = symbols, symbols.system
        if model.getNumEvents() > _MAX_EVENTS:
            raise ModelError(f"The model has more than {_MAX_EVENTS:,} events.")
        self._events = [
            self._read(event, event.getId() or f"event{number}")
            for number, event in enumerate(model.getListOfEvents(), start=1)
            if event.isSetTrigger() and event.getTrigger().isSetMath()
        ]
        self._started = ""

    @property
    def formulas(self) -> list[Term]:
        values = [value for event in self._events for value in event.values.values()]
        priorities = [event.priority for event in self._events if event.priority]
        return [*(event.trigger for event in self._events), *values, *priorities]

    def statements(self, values: StartValues) -> list[str]:
        """Call it once the system is complete, since it looks through the rules."""
        events = [event for event in self._events if event.values]
        for event in events:
            event.watches = self._system.sources([event.trigger])
            event.reads = self._system.sources(event.values.values())
            event.rank = values.constant(event.priority) if event.priority else None
        events.sort(key=lambda event: math.inf if event.rank is None else -event.rank)
        self._check_order(events)
        noting, acting = [], []
        for i, event in enumerate(events):
            trigger = self._condition(event)
            notes, actions = self._steps(event, [e for e in events[:i] if event.may_meet(e)])
            noting += [_when(trigger, notes, event.name)] if notes else []
            acting.append(_when(trigger, actions, event.name))
        starting = [f"at 0: {self._started} = 1"] if self._started else []
        return starting + noting + acting

    def _read(self, event: libsbml.Event, name: str) -> SbmlEvent:
        formulas, names = self._symbols.formulas, self._symbols.names
        values = {}
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath():
                target = names[assignment.getVariable()]
                if target in values:
                    raise ModelError(f"The event `{name}` assigns `{target}` twice.")
                values[target] = formulas.write(assignment.getMath(), name)
        trigger, priority = event.getTrigger(), None
        condition = formulas.write(trigger.getMath(), name)
        if event.isSetPriority() and event.getPriority().isSetMath():
            priority = formulas.write(event.getPriority().getMath(), name)
        time = plain_value(found[1]) if (found := _AT_A_TIME.fullmatch(condition.text)) else None
        writes = set(self._in_states(values))
        self._system.assigned |= writes
        return SbmlEvent(
            name,
            condition,
            values,
            may_fire_at_start=not trigger.getInitialValue() and (time is None or time <= 0),
            is_persistent=trigger.getPersistent(),
            uses_trigger_values=event.getUseValuesFromTriggerTime(),
            priority=priority,
            time=time,
            writes=writes,
        )

    def _in_states(self, values: dict[str, Term]) -> dict[str, Term]:
        """The assignments to SBML's symbols, as those to what is solved for."""
        symbols, states = self._symbols, {}
        for name, value in values.items():
            if name in symbols.amounts:
                states[symbols.amounts[name]] = product(value, Term(symbols.compartments[name]))
            else:
                states[name] = value
        # A concentration with a rate rule keeps its amount when its compartment jumps.
        for name, size in symbols.compartments.items():
            if size in values and name in self._system.slopes:
                amount = product(values.get(name, Term(name)), Term(size))
                states[name] = ratio(amount, values[size])
        return states

    def _check_order(self, events: list[SbmlEvent]) -> None:
        """Refuse priorities that leave to chance, or to the run, an order that matters."""
        ranked = [event for event in events if event.priority]
        watchers = {n: [e for e in events if n in e.watches] for n in self._system.assigned}
        effects = {event: _effects(event, watchers) for event in ranked}
        for a, b in combinations(ranked, 2):
            is_settled = None not in (a.rank, b.rank) and a.rank != b.rank
            if is_settled or not a.may_meet(b):
                continue
            (a_writes, a_reads), (b_writes, b_reads) = effects[a], effects[b]
            if shared := a_writes & (b_writes | b_reads) or b_writes & a_reads:
                raise ModelError(
                    f"The events `{a.name}` and `{b.name}` have competing priorities, which are "
                    f"equal or change, and their order matters to `{min(shared)}`. Give them "
                    "different, constant priorities."
                )
        if len(events) > 1:
            order = "of their priorities at the start, then " if ranked else ""
            assumption = f"Events at one instant run in the order {order}of the file"
            self._system.assumptions[assumption] = [event.name for event in events]

    def _condition(self, event: SbmlEvent) -> Term:
        if not event.may_fire_at_start:
            return event.trigger
        self._started = self._started or self._extra_state("started")
        return joined("&&", [Term(self._started), event.trigger])

    def _steps(
        self, event: SbmlEvent, earlier: list[SbmlEvent]
    ) -> tuple[dict[str, Term], dict[str, Term]]:
        """What to note when the event is triggered, and what to assign when its turn comes."""
        disturbed = {name for other in earlier for name in other.writes}
        notes, values = {}, dict(event.values)
        for name, value in event.values.items():
            if event.uses_trigger_values and disturbed & self._system.sources([value]):
                noted = self._extra_state(f"{event.name}_{name}")
                notes[noted], values[name] = value, Term(noted)
        actions = self._in_states(values)
        togglers = [other for other in earlier if other.writes & event.watches]
        if event.is_persistent and event.priority and notes and len(togglers) > 1:
            raise ModelError(
                f"The event `{event.name}` competes with events of higher priority, which may "
                "trigger it again while it waits with the values of its first triggering."
            )
        if togglers and not event.is_persistent:
            due = self._extra_state(f"{event.name}_due")
            holds, choose = joined("&&", [Term(due), event.trigger]), self._symbols.formulas.call
            actions = {n: choose("if", holds, value, Term(n)) for n, value in actions.items()}
            notes[due], actions[due] = ONE, ZERO
        return notes, actions

    def _extra_state(self, wanted: str) -> str:
        name = self._symbols.names.fresh(wanted)
        self._system.slopes[name] = self._system.starts[name] = ZERO
        return name


def _effects(event: SbmlEvent, watchers: dict[str, list[SbmlEvent]]) -> tuple[set[str], set[str]]:
    """What it writes and reads as it runs, with the events that it may set off."""
    writes, reads = set(event.writes), set(event.reads_when_run)
    pending, seen = list(writes), {event}
    while pending:
        for other in set(watchers.get(pending.pop(), ())) - seen:
            seen.add(other)
            pending += other.writes - writes
            writes |= other.writes
            reads |= other.reads | other.watches
    return writes, reads


def _when(trigger: Term, values: dict[str, Term], name: str) -> str:
    assignments = ", ".join(f"{target} = {value.text}" for target, value in values.items())
    return f"when {trigger.text}: {assignments}  # {name}"
