"""Checking the sliders' point with the solver: when asked, or unasked where that is cheap."""

import asyncio
from functools import partial
from typing import NamedTuple

from stiffscope import Surrogate, Trajectory
from stiffscope_dashboard.computing.checking import OFF, Check, solved_at
from stiffscope_dashboard.formatting import percent, short
from stiffscope_dashboard.sources import Point
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.what_if.trainer import Trainer
from stiffscope_dashboard.widgets.text import Notice

_REST_SECONDS = 0.6
_SURE = 0.95


class Verdict(NamedTuple):
    """`truth` is the solver's run, if that is to be drawn."""

    text: str = ""
    kind: str = "quiet"
    truth: Trajectory | None = None


def _expected(surrogate: Surrogate, point: Point, state: str) -> str:
    """In what way the curve may be wrong, where that could be seen."""
    assessment = surrogate.assess(point, state)
    if assessment.certainty < _SURE:
        return f"Near a change of behaviour: this one is {assessment.certainty:.0%} certain."
    if surrogate.error_at(point, state) <= OFF:
        return ""
    shape, timing = float(assessment.shape_error), float(assessment.timing_error)
    late = f", and its timing by {percent(timing)} of the span" if timing else ""
    return f"Its shape may be off by about {percent(shape)}{late}."


class Checker:
    def __init__(self, view: View) -> None:
        self._view, self.notice = view, Notice(one_line=True)
        self._slot = view.visit.slot(self.notice.fail)
        self.forget()

    def forget(self) -> None:
        self._slot.cancel()
        self._check: Check | None = None
        self._tried: Point | None = None
        self._asked: Point | None = None
        self._was_off = 0.0
        self.notice.say("")

    def ask(self) -> None:
        self._asked = self._tried = point = self._view.store.point
        self.notice.say("Solving…", "quiet")
        self._slot.start(partial(self._solve, point, 0))

    def _check_at_rest(self, trainer: Trainer) -> None:
        point = self._view.store.point
        if trainer.is_ready and trainer.is_cheap and point and point != self._tried:
            self._tried = point
            self._slot.start(partial(self._solve, point, _REST_SECONDS))

    async def _solve(self, point: Point, delay: float) -> None:
        view = self._view
        await asyncio.sleep(delay)
        if self._check is None or self._check.point != point:
            key = "check", view.store.source_key, *point.items()
            self._check = await view.compute(solved_at, view.store.source, point, key=key)
            self._was_off = 0.0
        view.drawing.follow(view.redraw)

    def verdict(self, trainer: Trainer, surrogate: Surrogate, states: tuple[str, ...]) -> Verdict:
        """On the sliders' point. Where that has not been solved, a check may be set off."""
        check, point = self._check, self._view.store.point
        if check is None or check.point != point:
            self._check_at_rest(trainer)
            is_solving = point == self._asked and self._slot.busy
            return Verdict("Solving…" if is_solving else _expected(surrogate, point, states[0]))
        errors, notes = check.errors(surrogate, states), " ".join(check.run.notes)
        worst = max(errors, key=errors.__getitem__)
        if errors[worst] > OFF:
            self._was_off = errors[worst]
            learning = " It is learning from this solve." * trainer.learn_from(point)
            text = (
                f"The surrogate is off here, by {percent(errors[worst])} in `{worst}`. Trust the "
                f"solver's curve, in grey.{learning} {notes}"
            )
            return Verdict(text.strip(), "note", check.run)
        solver, ours = (short(1000 * seconds) for seconds in check.seconds(surrogate, states[0]))
        sentences = [
            f"The surrogate was off here by {percent(self._was_off)}, and has learned."
            if self._was_off
            else "",
            f"Actual error here {short(errors[states[0]])}; estimated "
            f"{short(surrogate.error_at(point, states[0]))}.",
            f"The solver took {solver} ms and the surrogate {ours} ms.",
            notes,
        ]
        truth = check.run if point == self._asked or self._was_off else None
        return Verdict(" ".join(filter(None, sentences)), "note" if notes else "quiet", truth)
