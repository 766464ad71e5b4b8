"""What are stiffness and nonstationarity?"""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope import StiffscopeError
from stiffscope.arrays import finite_number
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.lessons.course import LESSONS, lesson_figure
from stiffscope_dashboard.lessons.lesson import MAX_CLICKS, Control, Lesson
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import bound, button, select, text_input, toolbar
from stiffscope_dashboard.widgets.text import prose


class LessonsView(View):
    title = "Lessons"
    guide = ""
    needs = "nothing"
    settings = ("lesson",)
    details = ("choices", "clicks")

    def build(self) -> list[Any]:
        self._body, self._answer = prose(), prose(visible=False)
        self._controls = toolbar()
        self._widgets: dict[str, Any] = {}
        self.grid = ChartGrid(columns=2, rows=2, reserved=235, on_tap=self._tapped, lead=True)
        titles = {
            f"{i}. {lesson.text({}).title}": name
            for i, (name, lesson) in enumerate(LESSONS.items(), 1)
        }
        self._previous = button("Previous", "The lesson before.", lambda: self._move(-1))
        self._next = button("Next", "The lesson after.", lambda: self._move(1), variant="contained")
        self._reveal = button(
            "Show the answer", "Try it first.", self._show_answer, align="start", margin=10
        )
        picker = bound(
            select("Lesson", "Each takes about three minutes.", titles, width=300),
            self.store,
            "lesson",
        )
        picker.param.watch(lambda _: self.store.param.update(choices={}, clicks=[]), "value")
        full_view = button(
            "Open in the full view", "The same setting, with all controls.", self._open_full_view
        )
        text = pn.Column(
            self._body,
            self._reveal,
            self._answer,
            styles={"flex": "2 1 360px", "max-width": "760px"},
        )
        figure = pn.Column(
            self._controls, self.grid, styles={"flex": "5 1 660px", "min-width": "0"}
        )
        columns = pn.FlexBox(text, figure, sizing_mode="stretch_width")
        return [toolbar(picker, self._previous, self._next, full_view), columns]

    @property
    def lesson(self) -> Lesson:
        return LESSONS[self.store.lesson]

    @property
    def uses(self) -> tuple[str, ...]:
        return ()

    def python(self) -> list[str]:
        store = self.store
        return [
            "figure = "
            + call(
                "sd.plot_lesson",
                repr(store.lesson),
                choices=self.lesson.chosen(store.choices),
                clicks=store.clicks,
            )
        ]

    def restart(self) -> None:
        place = list(LESSONS).index(self.store.lesson)
        self._previous.disabled, self._next.disabled = place == 0, place == len(LESSONS) - 1
        self._reveal.visible, self._answer.visible = True, False
        self.grid.clear()
        self._body.object = f"## {self.lesson.text({}).title}\n\nComputing the figure…"
        chosen = self.lesson.chosen(self.store.choices)
        widgets = [
            self._widget(name, control, chosen[name])
            for name, control in self.lesson.controls.items()
        ]
        self._controls.objects = widgets + (self._click_controls() if self.lesson.clickable else [])
        super().restart()

    def _widget(self, name: str, control: Control, value: str) -> Any:
        if control.is_slider:
            widget = pmui.DiscreteSlider(
                label=control.label,
                description=control.help,
                options=list(control.options),
                value=value,
                width=250,
                margin=(0, 20, 0, 14),
                marks=False,
            )
        else:
            widget = select(
                control.label, control.help, list(control.options), value=value, width=240
            )
        widget.param.watch(
            lambda event: self.store.param.update(choices=self.store.choices | {name: event.new}),
            "value",
        )
        return widget

    def _click_controls(self) -> list[Any]:
        field = text_input(
            "Add a point",
            "In place of a click: type 0.6, or 0.6 -1 to give its height too.",
            width=130,
        )

        def typed(event: Any) -> None:
            if event.new.strip():
                try:
                    x, y, *_ = (
                        finite_number(part.strip(","), "A coordinate")
                        for part in [*event.new.split(), "0"]
                    )
                except StiffscopeError as error:
                    self.notice.fail(str(error))
                else:
                    field.value = ""
                    self._tapped(self.lesson.clickable, x, y)

        field.param.watch(typed, "value")
        return [
            field,
            button("Clear", "Remove your points.", lambda: self.store.param.update(clicks=[])),
        ]

    def _tapped(self, chart: str, x: float, y: float) -> None:
        if chart == self.lesson.clickable:
            self.store.clicks = [*self.store.clicks, [round(x, 3), round(y, 3)]][-MAX_CLICKS:]

    def _move(self, by: int) -> None:
        names = list(LESSONS)
        place = min(max(names.index(self.store.lesson) + by, 0), len(names) - 1)
        self.store.param.update(lesson=names[place], choices={}, clicks=[])

    def _show_answer(self) -> None:
        self._reveal.visible, self._answer.visible = False, True

    def _open_full_view(self) -> None:
        settings = self.lesson.opens(**self.lesson.values(self.store.choices))
        source = settings.pop("source")
        self.store.adopt(source, **{"state": source.states[0], "balanced": False} | settings)

    async def redraw(self) -> None:
        lesson, clicks = self.lesson, self.store.clicks
        chosen = lesson.chosen(self.store.choices)
        key = "lesson", lesson.name, *chosen.values(), *map(tuple, clicks)
        figure = await self.compute(
            lesson_figure, lesson.name, chosen, clicks, key=key, heavy=lesson.is_slow
        )
        text = lesson.text(figure.numbers)
        with together():
            self.notice.say("")
            self.grid.show(figure.charts, lesson.name)
            self._body.object = (
                f"## {text.title}\n\n{text.body}\n\n> **Predict, then try.** {text.question}"
            )
            self._answer.object = f"**Answer.** {text.answer}"
