"""The settings that every view shares."""

import re
from typing import Any

import panel as pn

from stiffscope import StiffscopeError, load_problem
from stiffscope.language.statements import parse_setting
from stiffscope.problems.library import BUILT_IN
from stiffscope_dashboard.computing.survey import check, survey
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.plots.axes import MUS, NUS
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.views.base import together
from stiffscope_dashboard.widgets.controls import bound, select, text_input
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.mathml import equations_html
from stiffscope_dashboard.widgets.text import Notice, as_html, markup

_RANGE_HELP = "A value such as 10, or a range such as 5 .. 15 or 1e-7 .. 1e-5 log."


class Sidebar(pn.viewable.Viewer):
    """`message` shows why a setting was refused. The app places it above the view."""

    def __init__(self, store: Store, visit: Visit, message: Notice) -> None:
        super().__init__()
        self._store, self._visit, self._message = store, visit, message
        self._checking = visit.slot(self._refuse)
        self._note = Notice()
        self._surveying = visit.slot(self._note.fail)
        self._fields: dict[str, Any] = {}
        self._showing = OwnChange()

        self._picker = select("Problem", "A built-in model.", [])
        self._picker.param.watch(self._pick, "value")
        self._about = markup()
        self._ranges, self._constants = (
            pn.Column(sizing_mode="stretch_width", margin=0) for _ in range(2)
        )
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
            "seed": bound(seed, store, "seed"),
        }
        state, *others = self._optional.values()
        self._layout = pn.Column(
            self._picker,
            self._about,
            state,
            self._ranges,
            *others,
            self._note,
            self._constants,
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
        self._layout.visible = bool(names)

    def _show(self, *events: object) -> None:
        if events:
            self._message.say("")
        problem = self._store.source
        with self._showing, together():
            self._show_problem(problem)
            self._show_ranges(problem)
            self._note.say("")
        self._checking.cancel()
        self._surveying.start(self._survey)

    def _show_problem(self, source: Source) -> None:
        options = {load_problem(name).title: name for name in BUILT_IN}
        problem = source.as_problem("The sidebar") if source.can_solve else None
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

    def _show_ranges(self, source: Source) -> None:
        settings = source.settings
        if list(settings) != list(self._fields):
            self._fields = {
                name: text_input("Time span t", "For example 0 .. 50, or 0 .. 1e5 log.")
                if name == "t"
                else text_input(f"{name}: value or range", _RANGE_HELP)
                for name in settings
            }
            for field in self._fields.values():
                field.param.watch(self._edit, "value")
            # Sorted once per model, so that a field does not jump away while it is edited.
            first = [name for name in settings if ".." in settings[name] or len(settings) < 5]
            self._ranges.objects = [self._fields[name] for name in first]
            self._constants.objects = [f for name, f in self._fields.items() if name not in first]
        for name, field in self._fields.items():
            field.value = settings[name]

    def _pick(self, event: Any) -> None:
        if event.new and not self._showing:
            problem = load_problem(event.new)
            self._store.adopt(problem, state=problem.states[0])

    def _edit(self, _: object) -> None:
        if not self._showing:
            self._checking.start(self._apply_fields)

    async def _apply_fields(self) -> None:
        typed = {
            name: re.sub(r"\sto\s", " .. ", field.value) for name, field in self._fields.items()
        }
        settings = {name: parse_setting(name, text) for name, text in typed.items()}
        span = settings.pop("t")
        if not isinstance(span, tuple):
            raise StiffscopeError("The time span needs two ends, as in `0 .. 50`.")
        problem = self._store.source.replace(
            parameters=settings, t_span=span[:2], log_time=span[2] == "log"
        )
        await self._visit.run(check, problem, key=("check", problem))
        self._store.adopt(problem)

    def _refuse(self, cause: str) -> None:
        self._message.fail(f"{cause} The last good settings are still in use.")

    async def _survey(self) -> None:
        if not self._store.source.can_solve:
            return
        arguments = self._store.source, self._store.state
        self._note.say(
            await self._visit.run(survey, *arguments, key=("survey", arguments), heavy=True), "note"
        )

    def __panel__(self) -> pn.Column:
        return self._layout
