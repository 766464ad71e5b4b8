"""The table of parameters and initial values. Its rows are drawn in the browser."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from stiffscope.problems.texts.knobs import Knob

Change = str | bool  # a setting as it was typed, or whether to vary


class ParameterTable(JSComponent):
    # As one string, which Bokeh sends far faster than hundreds of dictionaries.
    rows = param.String("[]")
    refusals = param.Integer(doc="A change puts the switches back to what the rows say.")

    _esm = Path(__file__).with_suffix(".js")
    _stylesheets: ClassVar[list[str]] = [Path(__file__).with_suffix(".css").read_text("utf-8")]

    def __init__(self, on_change: Callable[[str, Change], None]) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(0, 10))
        self._on_change = on_change
        self._order: list[str] = []

    def show(self, knobs: Mapping[str, Knob], *, keep_order: bool) -> None:
        """Those that vary come first, unless a row would jump away while it is edited."""
        if not keep_order or set(knobs) != set(self._order):
            self._order = sorted(knobs, key=lambda label: not knobs[label].parameter.varies)
        shown = ((label, knobs[label].parameter) for label in self._order)
        self.rows = json.dumps(
            [
                {"label": label, "text": str(p), "low": p.low, "high": p.high, "log": p.log}
                for label, p in shown
            ]
        )

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if message.get("label") in self._order:
            change = str(message["text"]) if "text" in message else bool(message.get("vary"))
            self._on_change(message["label"], change)
