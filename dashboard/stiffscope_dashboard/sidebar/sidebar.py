"""The sidebar: the problem, its parameters, and the method's settings."""

from typing import Any

import panel as pn

from stiffscope import load_problem
from stiffscope.problems.problem import as_problem
from stiffscope.problems.texts.library import BUILT_IN
from stiffscope_dashboard.computing.survey import survey
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.plots.axes import MUS, NUS, UNITS
from stiffscope_dashboard.sidebar.parameters import Parameters
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.views.base import together
from stiffscope_dashboard.widgets.controls import bound, select
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.mathml import equations_html
from stiffscope_dashboard.widgets.text import Notice, as_html, group_title, markup, shown_if


class Sidebar(pn.viewable.Viewer):
    """`message` shows why a setting was refused. The app places it above the view."""

    def __init__(self, store: Store, visit: Visit, message: Notice) -> None:
        super().__init__()
        self._store, self._visit, self._message = store, visit, message
        self._note = Notice()
        self._surveying = visit.slot(self._note.fail)
        self._showing = OwnChange()
        self._described: Source | None = None

        self._picker = select("Problem", "A built-in model.", [])
        self._picker.param.watch(self._pick, "value")
        self._about = markup()
        self._method_title = group_title("Method")
        state = select("State", "The state or output to plot and learn.", [])
        seed = select("Seed", "Fixes the random choices, so that results repeat.", range(10))
        self._optional = {
            "state": bound(state, store, "state", lambda: list(store.source.signals)),
            "mu": bound(
                select(
                    "μ, smoothness of the time map",
                    "How gently the walk halts at each extremum.",
                    MUS,
                ),
                store,
                "mu",
            ),
            "nu": bound(
                select("ν, smoothness of the kernel", "How many derivatives the GP assumes.", NUS),
                store,
                "nu",
            ),
            "balanced": bound(
                select(
                    "Units of arc length",
                    "Balanced measures time and value each by its own extent.",
                    UNITS,
                ),
                store,
                "balanced",
            ),
            "seed": bound(seed, store, "seed"),
        }
        state, *others = self._optional.values()
        self._layout = pn.Column(
            self._picker,
            self._about,
            state,
            Parameters(store, visit, message),
            self._method_title,
            *others,
            self._note,
            sizing_mode="stretch_width",
            margin=(8, 0),
        )
        store.param.watch(self._show, ["source", "state"])
        self._show()

    @property
    def is_shown(self) -> bool:
        return self._layout.visible

    def offer(self, names: tuple[str, ...]) -> None:
        """Show only the controls that affect the open view."""
        for name, widget in self._optional.items():
            widget.visible = name in names
        self._method_title.styles = shown_if(bool(set(names) & set(self._optional) - {"state"}))
        self._layout.visible = bool(names)

    def _show(self, *events: object) -> None:
        if events:
            self._message.say("")
        problem = self._store.source
        with self._showing, together():
            if problem is not self._described:
                self._show_problem(problem)
                self._described = problem
            self._note.say("")
        self._surveying.start(self._survey)

    def _show_problem(self, source: Source) -> None:
        options = {load_problem(name).title: name for name in BUILT_IN}
        problem = as_problem(source, "The sidebar") if source.can_solve else None
        system = problem.system if problem else None
        chosen = options.get(source.title, "")
        if not chosen or load_problem(chosen).system != system:
            chosen = ""
            options[f"Yours: {source.title[:60] or 'untitled'}"] = ""
        self._picker.param.update(options=options, value=chosen)
        if problem:
            about = problem.description[:400]
        else:
            ranges = [f"`{p.name}` {p}" for p in source.box.varied]
            about = (
                "Uploaded, so its ranges are fixed: "
                f"{', '.join([*ranges, f'time {source.clock.start:g} .. {source.clock.end:g}'])}."
            )
        typeset = equations_html(system.equations) if system and system.equations else ""
        self._about.object = f'<div class="quiet">{as_html(about)}</div>{typeset}'

    def _pick(self, event: Any) -> None:
        if event.new and not self._showing:
            problem = load_problem(event.new)
            with together():
                self._store.adopt(problem, state=problem.states[0])

    async def _survey(self) -> None:
        if not self._store.source.can_solve:
            return
        arguments = self._store.source, self._store.state
        self._note.say(
            await self._visit.run(survey, *arguments, key=("survey", arguments), heavy=True), "note"
        )

    def __panel__(self) -> pn.Column:
        return self._layout
