"""The sidebar's group for parameters, initial values, the start at rest and the time span."""

import re
from typing import Any

import panel as pn

from stiffscope import Problem, StiffscopeError
from stiffscope.language.statements import Setting, parse_setting
from stiffscope.problems.texts.knobs import knobs_of, suggested_range, turned
from stiffscope_dashboard.computing.survey import check
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.views.parts.influence import vary_most_influential
from stiffscope_dashboard.widgets.controls import button, switch, text_input
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.parameter_table import Change, ParameterTable
from stiffscope_dashboard.widgets.text import Notice, group_title

_SPAN = "t"


def _typed(label: str, text: str) -> Setting:
    return parse_setting(label, re.sub(r"\sto\s", " .. ", text))


class Parameters(pn.viewable.Viewer):
    """`message` shows why a setting was refused."""

    def __init__(self, store: Store, visit: Visit, message: Notice) -> None:
        super().__init__()
        self._store, self._visit, self._message = store, visit, message
        self._applying = visit.slot(self._refuse)
        self._changes: dict[str, Change] = {}
        self._edited: Problem | None = None
        self._table = ParameterTable(self._change)
        self._span = text_input("Time span t", "For example 0 .. 50, or 0 .. 1e5 log.")
        self._span.param.watch(self._change_span, "value")
        self._showing = OwnChange()
        self.at_rest = switch(
            "Start at rest", "Start where the model comes to rest from its initial values."
        )
        self.at_rest.param.update(align="start", margin=(0, 10))
        self.at_rest.param.watch(self._change_start, "value")
        self._screen = button(
            "Vary the most influential",
            "Find the constant that changes this state most, and give it a range.",
            lambda: self._applying.start(self._vary_influential),
            size="small",
            margin=(4, 10, 8, 10),
            sizing_mode="stretch_width",
        )
        self._layout = pn.Column(
            group_title("Parameters"),
            self._table,
            self._screen,
            self._span,
            self.at_rest,
            sizing_mode="stretch_width",
            margin=0,
        )
        store.param.watch(self._show, "source")
        self._show()

    def _show(self, *_: object) -> None:
        source = self._store.source
        self._layout.visible = source.can_solve
        self._screen.loading = False
        if source is not self._edited:
            self._applying.cancel()
            self._changes = {}
        if source.can_solve:
            self._table.show(knobs_of(source), keep_order=source is self._edited)
            self._span.value = source.settings[_SPAN]
            self._show_start()

    def _show_start(self) -> None:
        problem = self._store.source
        with self._showing:
            self.at_rest.param.update(value=problem.settles, visible=bool(problem.text))

    def _change_start(self, _: object) -> None:
        if not self._showing:
            self._screen.loading = False
            self._applying.start(self._apply)

    def _change_span(self, event: Any) -> None:
        if event.new != self._store.source.settings.get(_SPAN):
            self._change(_SPAN, event.new)

    def _change(self, label: str, change: Change) -> None:
        """Changes gather until one attempt has them all."""
        self._changes[label], self._screen.loading = change, False
        self._applying.start(self._apply)

    def _changed_problem(self) -> Problem:
        problem, point = self._store.source, self._store.point
        knobs, settings = knobs_of(problem), dict[str, Setting]()
        for label, change in self._changes.items():
            if isinstance(change, str):
                settings[label] = _typed(label, change)
            elif change:
                settings[label] = suggested_range(knobs[label], knobs)
            else:
                parameter = knobs[label].parameter
                settings[label] = point.get(parameter.name, parameter.centre)
        if (span := settings.pop(_SPAN, None)) is not None:
            if not isinstance(span, tuple):
                raise StiffscopeError("The time span needs two ends, as in `0 .. 50`.")
            problem = problem.replace(t_span=span[:2], log_time=span[2] == "log")
        return turned(problem, settings)

    async def _apply(self) -> None:
        problem = self._changed_problem().replace(settle=self.at_rest.value)
        if problem.system.is_ode:  # A simulator may be too expensive for a mere look.
            await self._visit.run(check, problem, key=("check", problem))
        self._changes, self._edited = {}, problem
        self._message.say("")
        self._store.adjust(problem, wants_ranges=False)

    async def _vary_influential(self) -> None:
        self._screen.loading = True
        self._show_start()
        await vary_most_influential(self._store, self._visit.run)

    def _refuse(self, cause: str) -> None:
        self._changes, self._screen.loading = {}, False
        self._table.refusals += 1
        self._show_start()
        self._message.fail(f"{cause} The last good settings are still in use.")

    def __panel__(self) -> pn.Column:
        return self._layout
