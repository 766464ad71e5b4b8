"""Curves that are kept to compare with."""

from functools import partial

import panel as pn

from stiffscope import Surrogate
from stiffscope.problems.parameters import describe
from stiffscope_dashboard.plots.what_if import MAX_PINS, Answer, Display, answer_at
from stiffscope_dashboard.sources import Point
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.controls import button


class Pins:
    """`list` has a button for each, which removes it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.add = button("Pin curve", f"Keep this curve; the last {MAX_PINS} stay.", self._add)
        self.list = pn.FlexBox(
            margin=0, align="center", styles={"flex": "0 1 auto", "width": "auto"}
        )
        self._listed: list[Point] = []
        self._answers: list[Answer] = []
        self._answers_for: object = None

    def _others(self, point: Point) -> list[Point]:
        return [pin for pin in self._store.pins if pin != point]

    def _add(self) -> None:
        store = self._store
        store.pins = [*self._others(store.point), store.point][-MAX_PINS:]

    def _remove(self, pin: Point) -> None:
        self._store.pins = self._others(pin)

    def sync(self) -> None:
        store = self._store
        self.add.disabled, self.list.visible = not store.point, bool(store.pins)
        if store.pins == self._listed:
            return
        self._listed = store.pins
        buttons = [
            button(
                describe(pin),
                "Remove this pin.",
                partial(self._remove, pin),
                end_icon="close",
                size="small",
            )
            for pin in store.pins
        ]
        clear = button(
            "Clear pins",
            "Remove them all.",
            lambda: store.param.update(pins=[]),
            size="small",
            variant="text",
        )
        self.list.objects = [*buttons, clear]

    def answers(self, surrogate: Surrogate, display: Display) -> list[Answer]:
        """Kept from frame to frame, so that pins do not slow the sliders."""
        wanted = surrogate, display, self._store.pins
        if wanted != self._answers_for:
            self._answers = [answer_at(surrogate, display, pin, band=False) for pin in wanted[2]]
            self._answers_for = wanted
        return self._answers
