"""The surrogate behind What if: opened, fitted to a sweep, or trained in stages and improved."""

from collections.abc import Callable, Hashable

from stiffscope import Surrogate
from stiffscope.surrogate.fitting import states_to_learn
from stiffscope.surrogate.surrogate import default_solves, for_state
from stiffscope.surrogate.training.loop import next_stage
from stiffscope_dashboard.computing.survey import CHEAP_SECONDS
from stiffscope_dashboard.computing.training import (
    Plan,
    TrainingStep,
    extended,
    fit_quietly,
    follow_plan,
    stages,
    train,
)
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.formatting import counted, short
from stiffscope_dashboard.sources import Point
from stiffscope_dashboard.store import SOLVES
from stiffscope_dashboard.views.base import View

# Cheap solves are added unasked until every curve shown has this estimate, or up to the limit.
_ACCURATE, _MOST_SOLVES = 1e-3, max(SOLVES)
_MOST_WITH_CHECKS = 200
# With solves this quick, finishing and drawing every stage would be much of the wait.
_QUICK_SECONDS, _SKIPPED_STAGES = 0.05, (10, 14, 28)


class Trainer:
    """For one choice of settings. `on_change` hears of each new surrogate."""

    def __init__(self, view: View, on_change: Callable[[], None]) -> None:
        self._view, self._on_change = view, on_change
        store = self._store = view.store
        self._shown = [store.state, *store.also, *filter(None, [store.against])]
        self.states = states_to_learn(store.source, *self._shown)
        self._is_loaded = bool(store.loaded) and set(self._shown) <= set(store.loaded[1].states)
        self.trains = store.source.can_solve and not self._is_loaded
        self._budget = store.solves or default_solves(store.source.box)
        self.surrogate: Surrogate | None = None
        #: Whether it has had its budget, and whether more solves may be made unasked.
        self.is_ready, self.is_cheap = False, self._is_loaded and bool(store.source.text)
        #: The numbers of solves at which it is refitted, up to the budget.
        self.stages = stages(self._budget) if store.point else [self._budget]
        self._staged: dict[int, Surrogate] = {}
        self._is_quick = False
        self._plan: Plan = ()
        self._missed: list[TrainingStep] = []

    @property
    def key(self) -> Hashable:
        """Tells the present surrogate from all others. None for one that was opened."""
        store = self._store
        return None if self._is_loaded else (store.source_key, self.states, store.seed, self._plan)

    @property
    def progress(self) -> float:
        if self.is_ready or not self.surrogate:
            return float(self.is_ready)
        return self.surrogate.solves / self._budget

    async def start(self) -> None:
        store = self._store
        if self.trains:
            for solves in self.stages:
                if self._may_skip(solves):
                    continue
                self._staged[solves] = for_state(await self._take(solves), store.state)
                self.is_ready = solves == self._budget
                self._on_change()
            return
        if self._is_loaded or not store.source.has_runs:
            self.surrogate = store.loaded[1] if self._is_loaded else store.source
        else:
            self.surrogate = await self._view.compute(
                fit_quietly, store.source, self.states, key=("surrogate", self.key), heavy=True
            )
        self.is_ready = True
        self._on_change()

    def _may_skip(self, solves: int) -> bool:
        is_early = solves < self._budget and solves in _SKIPPED_STAGES
        return is_early and self._is_quick and self._store.panel != "Methods"

    async def at_stage(self, solves: int) -> Surrogate:
        """The surrogate of the main state as it was at this stage, or would have been."""
        store = self._store
        if solves not in self._staged:
            arguments = store.source, self.states, store.seed, True, solves
            fitted = await self._view.compute(
                train, *arguments, key=("stage", arguments), heavy=True
            )
            self._staged[solves] = for_state(fitted, store.state)
        return self._staged[solves]

    async def _take(self, step: TrainingStep) -> Surrogate:
        store, plan = self._store, extended(self._plan, step)
        arguments = store.source, self.states, store.seed, True, plan
        # Only the worker that took the last step can go on from it.
        chain = store.source_key, self.states, store.seed
        trained = await self._view.compute(
            follow_plan, *arguments, key=("surrogate", arguments), heavy=True, chain=chain
        )
        self._plan, (self.surrogate, seconds) = plan, trained
        self.is_cheap, self._is_quick = seconds <= CHEAP_SECONDS, seconds <= _QUICK_SECONDS
        return trained.surrogate

    def learn_from(self, point: Point) -> bool:
        """Note a point at which the surrogate was off. Returns whether it will learn from it."""
        step = tuple(point.items())
        has_room = self.surrogate is not None and self.surrogate.solves < _MOST_WITH_CHECKS
        if self.trains and self.is_cheap and has_room and step not in (*self._plan, *self._missed):
            self._missed.append(step)
        return step in self._missed

    def _next_step(self) -> TrainingStep | None:
        surrogate = self.surrogate
        if not (surrogate and self.trains and self.is_ready and self.is_cheap):
            return None
        if self._missed:
            return self._missed[0]
        if self._store.solves or not self._store.point or surrogate.solves >= _MOST_SOLVES:
            return None
        worst = max(surrogate.error_estimate[state] for state in self._shown)
        return min(next_stage(surrogate.solves), _MOST_SOLVES) if worst > _ACCURATE else None

    async def improve(self) -> None:
        """Go on for as long as that is cheap and needed, and the view is open."""
        while self._store.view == self._view.title and (step := self._next_step()) is not None:
            await self._take(step)
            self._missed = [missed for missed in self._missed if missed != step]
            self._on_change()

    @property
    def status(self) -> str:
        surrogate, store = self.surrogate, self._store
        if surrogate is None:
            return "Training…"
        spent = counted(surrogate.solves, "solve" if store.source.can_solve else "run")
        if not self.is_ready:
            opening = f"Still training; {spent}."
        elif self._next_step() is not None:
            opening = f"Trained on {spent}, and still improving."
        else:
            opening = f"Trained on {spent}."
        sentences = [
            opening,
            f"Estimated error {short(surrogate.error_estimate[store.state])}.",
            f"Aligned by: {surrogate.alignment[store.state]}.",
        ]
        if not store.source.can_solve:
            sentences.append("There is no solver to check with.")
        return " ".join(sentences)

    def python(self) -> list[str]:
        """Statements that make `surrogate` again."""
        store = self._store
        if self._is_loaded:
            return ["surrogate = " + call("ss.load_surrogate", repr(store.loaded[0]))]
        first, *steps = self._plan if self.is_ready and self._plan else [self._budget]
        solves = first if self.trains else None
        fit = call(
            "ss.fit_surrogate", "source", solves=solves, states=list(self.states), seed=store.seed
        )
        return [
            f"surrogate = {fit}",
            *(
                call("surrogate.refine", solves=step)
                if isinstance(step, int)
                else call("surrogate.refine", at=dict(step))
                for step in steps
            ),
        ]
