"""What stands beside the curve: the map, the spread, the sensitivities, or the other methods."""

from collections.abc import AsyncIterator, Hashable

import panel as pn
import panel_material_ui as pmui

from stiffscope import Surrogate
from stiffscope.analysis.sampling import Samples, solved
from stiffscope.design.study import Method
from stiffscope.surrogate.surrogate import for_state
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.plots.analysis import (
    Analysis,
    has_shares,
    predicted,
    sobol_survey,
    spread_survey,
    summary,
)
from stiffscope_dashboard.plots.feature_map import (
    MAP_FEATURES,
    feature_map,
    sharpened,
    with_sliders,
)
from stiffscope_dashboard.plots.rivals import baseline_error, rivals_chart, tested_error
from stiffscope_dashboard.store import PANELS
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.parts.design_jobs import next_stretch
from stiffscope_dashboard.views.what_if.trainer import Trainer
from stiffscope_dashboard.widgets.controls import (
    axis_select,
    bound,
    second_axis_select,
    select,
    toolbar,
)
from stiffscope_dashboard.widgets.text import Notice, markup, table_html
from stiffscope_dashboard.widgets.theme import PANEL_TABS_STYLE

_RIVAL_POINTS = 400
_SOLVES_PER_JOB = 48
_FEWEST_GROUPS = 16  # of solves, before the solver's answer is worked out
_SHARP = 0.5  # of the width that can be quoted: the solver stops there


class Panels:
    """Only the open one is computed."""

    def __init__(self, view: View) -> None:
        self._view, store = view, view.store
        self.tabs = pmui.TabMenu(
            items=list(PANELS), active=PANELS.index(store.panel), sx=PANEL_TABS_STYLE, margin=(0, 8)
        )
        self.tabs.param.watch(lambda event: store.param.update(panel=PANELS[event.new]), "active")
        self.grid = ChartGrid(columns=1, reserved=425, on_tap=self._tapped)
        self._note, self._table = Notice(one_line=True), markup()
        self._controls = toolbar(margin=0)
        self.layout = pn.Column(
            self._controls,
            self.grid,
            self._table,
            self._note,
            margin=0,
        )
        self._work = view.visit.slot(self._note.fail)
        self._shown_for: Hashable = None
        self._map: Charts = {}

    def clear(self) -> None:
        self._work.cancel()
        self._shown_for, self._map = None, {}
        self._table.object, self._view.tables = "", {}
        self.grid.clear()
        self._note.say("")

    @property
    def mapped(self) -> list[str]:
        store = self._view.store
        return list(dict.fromkeys(filter(None, [store.axis, store.second_axis])))

    def _build_controls(self) -> None:
        store = self._view.store
        feature = select("Feature", "What is mapped, or ranked.", MAP_FEATURES, width=150)
        self._first = axis_select(store, "Over", "The parameter along the horizontal axis.")
        self._second = second_axis_select(store)
        self._controls.objects = [bound(feature, store, "feature"), self._first, self._second]

    def sync_controls(self) -> None:
        store = self._view.store
        self.tabs.active = PANELS.index(store.panel)
        self.layout.visible = store.panel != "Curve"
        self._controls.visible = store.panel in ("Map", "Sensitivity")
        if self._controls.visible:
            if not self._controls.objects:
                self._build_controls()
            has_axes = store.panel == "Map" and len(store.point) > 1
            self._first.visible = self._second.visible = has_axes

    def refresh(self, trainer: Trainer) -> None:
        """Start on whatever the open panel lacks."""
        store, surrogate = self._view.store, trainer.surrogate
        if not (trainer.is_ready and surrogate):
            self._note.say("This follows once the surrogate is trained.", "quiet")
            return
        details: tuple[Hashable, ...] = (store.feature,) if store.panel == "Sensitivity" else ()
        if store.panel == "Map":
            held = (item for item in store.point.items() if item[0] not in self.mapped)
            details = store.feature, *self.mapped, *held
        subject = store.panel, details
        is_methods = store.panel == "Methods"
        wanted = subject, (store.mu, store.nu, store.balanced) if is_methods else surrogate.solves
        if wanted == self._shown_for:
            self._show_map()
            return
        if isinstance(self._shown_for, tuple) and self._shown_for[0][0] == store.panel:
            self.grid.dim()
        else:
            self.clear()
        self._shown_for, self._map = wanted, {}
        if store.panel == "Curve":
            return
        if obstacle := self._obstacle(trainer, surrogate):
            self._note.say(obstacle, "note")
            return
        self._note.say("Computing…", "quiet")
        key = trainer.key and (trainer.key, store.state, subject)
        self._work.start(lambda: self._compute(trainer, for_state(surrogate, store.state), key))

    def _obstacle(self, trainer: Trainer, surrogate: Surrogate) -> str:
        store = self._view.store
        if not store.point:
            return "This needs a parameter that varies."
        if store.panel == "Methods" and not trainer.trains:
            return "Comparing methods needs new solves, and this surrogate was not trained here."
        if store.panel == "Sensitivity" and not has_shares(surrogate):
            return "Shares need two or more parameters that vary independently."
        return ""

    async def _compute(self, trainer: Trainer, surrogate: Surrogate, key: Hashable) -> None:
        store = self._view.store
        # Where solves are cheap, the solver goes on from the surrogate's answer if that is vague.
        may_solve = trainer.is_cheap and store.source.can_solve
        if store.panel == "Map":
            await self._compute_map(surrogate, key, may_solve)
        elif store.panel == "Methods":
            errors: dict[str, dict[int, float]] = {}
            async for role, found in self._errors(trainer):
                errors.setdefault(role, {}).update(found)
                with together():
                    self.grid.show({"rivals": rivals_chart(errors)}, self._view.scope)
                    self._note.say("")
        else:
            await self._compute_survey(surrogate, key, may_solve)

    async def _compute_map(self, surrogate: Surrogate, key: Hashable, may_solve: bool) -> None:
        view, store = self._view, self._view.store
        arguments = store.state, store.feature, self.mapped, store.point
        mapped = await view.compute(feature_map, surrogate, *arguments, key=key)
        while True:
            goes_on = may_solve and len(mapped.doubtful) > 0
            origin = "From the surrogate"
            if mapped.solved:
                origin += f", with {counted(mapped.solved, 'doubtful point')} from the solver"
            with together():
                self._map = mapped.charts
                self._show_map()
                self._note.say(
                    f"{origin}{'…' if goes_on else '.'} Click to move the sliders.", "quiet"
                )
            if not goes_on:
                return
            mapped = await view.compute(
                sharpened, store.source, mapped, _SOLVES_PER_JOB, heavy=True
            )

    async def _compute_survey(self, surrogate: Surrogate, key: Hashable, may_solve: bool) -> None:
        view, store = self._view, self._view.store
        plan = spread_survey if store.panel == "Spread" else sobol_survey
        survey = plan(surrogate, store.state, store.seed)
        shown = await view.compute(predicted, surrogate, survey, store.feature, key=key)
        origin, parts, done = "From the surrogate", list[Samples](), 0
        goal = _FEWEST_GROUPS * survey.group if may_solve and shown.width > 1 else 0
        self._show(shown, f"{origin}; asking the solver…" if goal else f"{origin}.")
        while done < goal:
            places = survey.places[done : min(done + _SOLVES_PER_JOB, goal)]
            key = view.key("survey", store.panel, store.seed, done)
            parts.append(
                await view.compute(
                    solved, store.source, survey.question, places, key=key, heavy=True
                )
            )
            done += len(places)
            if done < goal:
                self._say(shown, f"{origin}; {done} solves so far…")
                continue
            found = await view.compute(summary, survey, Samples.joined(parts), store.feature)
            is_last = done == len(survey.places) or 0 < found.width <= _SHARP
            if found.width <= shown.width or origin != "From the surrogate":
                shown, origin = found, f"From the solver, at {done} points"
            self._show(shown, f"{origin}." if is_last else f"{origin}; going on…")
            goal = 0 if is_last else 2 * goal

    def _say(self, analysis: Analysis, origin: str) -> None:
        self._note.say(
            f"{origin} {analysis.words}".strip(), "note" if analysis.width > 1 else "quiet"
        )

    def _show(self, analysis: Analysis, origin: str) -> None:
        store = self._view.store
        with together():
            self.grid.show(analysis.charts, (self._view.scope, store.feature))
            self._say(analysis, origin)
            self._view.tables = {"features": analysis.features}
            self._table.object = table_html(analysis.features) if store.panel == "Spread" else ""

    def _show_map(self) -> None:
        store = self._view.store
        if self._map:
            charts = with_sliders(self._map, [store.point[name] for name in self.mapped])
            self.grid.show(charts, (self._view.scope, store.feature, *self.mapped))

    def _tapped(self, chart: str, *place: float) -> None:
        store = self._view.store
        if chart in self._map:
            store.move_near(dict(zip(self.mapped, place, strict=False)))

    async def _errors(self, trainer: Trainer) -> AsyncIterator[tuple[str, dict[int, float]]]:
        """Each method's role, and its errors by the number of solves, as they come in."""
        view, store = self._view, self._view.store
        state, seed = store.state, store.seed
        for solves in trainer.stages:
            surrogate = await trainer.at_stage(solves)
            key = view.key("tested", seed, trainer.states, solves)
            error = await view.compute(tested_error, surrogate, state, seed, key=key, heavy=True)
            yield "aligned", {surrogate.solves: error}
        for solves in trainer.stages:
            key = view.key("baseline", seed, solves)
            error = await view.compute(
                baseline_error, store.source, state, seed, solves, key=key, heavy=True
            )
            yield "conventional", {solves: error}
        design = None
        while design is None or (design.n < _RIVAL_POINTS and design.solves < 2 * solves):
            design = await next_stretch(view, Method(store.mu, store.nu), design, _RIVAL_POINTS)
            yield "reparameterized", design.history.groupby("solves").error.last().to_dict()
