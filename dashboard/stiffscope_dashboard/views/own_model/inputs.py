"""Turning a table into a line of the model that interpolates it."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from stiffscope import StiffscopeError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.problems.parameters import format_number
from stiffscope.tables.measured import Columns
from stiffscope_dashboard.computing.inputs import (
    Input,
    input_from,
    name_from,
    read_input_table,
    with_input,
)
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.plots.preview import input_preview
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.own_model.data import DECIMALS
from stiffscope_dashboard.views.own_model.editor import EquationsPanel
from stiffscope_dashboard.widgets.controls import (
    button,
    code_area,
    select,
    text_input,
    toolbar,
    upload,
)
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.text import Notice

_MAX_BYTES = 10_000_000
_KINDS = {"straight lines": "interp", "steps": "steps"}
_INVITATION = (
    "Drive the model by a record, such as the weather or a dosing schedule. Upload or paste a "
    "table with a column of times and a column of values."
)


class InputPanel(pn.viewable.Viewer):
    """`on_done` is called once the line is in the editor."""

    def __init__(self, view: View, equations: EquationsPanel, on_done: Callable[[], None]) -> None:
        super().__init__()
        self._view, self._equations, self._on_done = view, equations, on_done
        self._file: tuple[str, bytes] | None = None
        self._table: Columns | None = None
        self._input: Input | None = None
        self._suggested_name = ""
        self._showing = OwnChange()
        self.message, self._notes = Notice(_INVITATION), Notice(one_line=True)
        self._slot = view.visit.slot(self._refuse)
        self.grid = ChartGrid(columns=1, rows=1, reserved=470)
        self.area = code_area(
            "Table", "With a row of headings.", rows=4, width=520, max_length=MAX_CHARACTERS
        )
        self._decimal = select(
            "Decimal mark", "Needed where 1,234 could mean two things.", DECIMALS, width=150
        )
        self._decimal.param.watch(lambda _: self._file and self._open(*self._file), "value")
        self.choices = {
            "points": select("Points", "The column of times, or of the argument.", [""], width=180),
            "values": select("Values", "The column of the input's values.", [""], width=180),
            "name": text_input("Name", "A constant to replace, or a new name.", width=150),
            "kind": select("Between points", "A step holds until the next.", _KINDS, width=160),
            "argument": text_input(
                "Function of", "t, a state, or a formula such as mod(t, 24).", value="t", width=130
            ),
        }
        for widget in self.choices.values():
            widget.param.watch(self._choose, "value")
        self._use = button(
            "Put into the model",
            "Write the input into the model text, and apply that.",
            lambda: self._slot.start(self._insert),
            variant="contained",
        )
        self._choosing = toolbar(*self.choices.values(), self._use)
        self._choosing.visible = False
        opener = upload(
            "Upload a record",
            "A text table or a workbook.",
            _MAX_BYTES,
            lambda files: self._open(*files[0]),
            self._refuse,
        )
        self._layout = pn.Column(
            toolbar(
                self.area,
                button("Read the text", "Read the pasted table.", self.read_pasted),
                opener,
                self._decimal,
            ),
            self._choosing,
            self.message,
            self._notes,
            self.grid,
            sizing_mode="stretch_width",
        )

    def read_pasted(self) -> None:
        self._open("the pasted table", self.area.value_input.encode(errors="replace"))

    def _open(self, name: str, content: bytes) -> None:
        self._file = name, content
        self.message.say("Reading…")
        self._slot.start(partial(self._read, name, content))

    async def _read(self, name: str, content: bytes) -> None:
        table = await self._view.compute(read_input_table, name, content, self._decimal.value)
        self._table = table
        headings = [heading for heading in table.names if heading in table.numbers]
        first_other = next(heading for heading in headings if heading != table.time)
        with self._showing, together():
            self.choices["points"].param.update(options=headings, value=table.time)
            self.choices["values"].param.update(options=headings, value=first_other)
            self._choosing.visible = True
            self._preview()

    def _suggest_name(self) -> None:
        """The name follows the column until the user types one."""
        field = self.choices["name"]
        if field.value in ("", self._suggested_name):
            with self._showing:
                field.value = self._suggested_name = name_from(self.choices["values"].value)

    def _choose(self, _: object) -> None:
        if not self._showing:
            self._preview()

    def _preview(self) -> None:
        if self._table is None:
            return
        self._suggest_name()
        chosen = {name: widget.value for name, widget in self.choices.items()}
        try:
            given = input_from(self._table, **chosen | {"name": chosen["name"].strip()})
        except StiffscopeError as error:
            self._input, self._use.disabled = None, True
            self._notes.say("")
            self.grid.dim()
            self._refuse(str(error))
            return
        self._input, self._use.disabled = given, False
        with together():
            self.message.say(self._summary(given))
            self._notes.say(" ".join([*self._beyond_the_ends(given), *given.notes[:6]]), "note")
            chart = input_preview(given, chosen["points"], chosen["values"])
            self.grid.show({"input": chart}, (id(self._table), chosen["points"], chosen["values"]))

    def _summary(self, given: Input) -> str:
        first, last = map(format_number, given.points[[0, -1]])
        role = (
            f"They become `{given.name}` in the model."
            if self._is_mentioned(given.name)
            else f"The model has no `{given.name}` yet: name a constant to replace, or add it now."
        )
        return f"{len(given.points):,} points from {first} to {last}. {role}"

    def _is_mentioned(self, name: str) -> bool:
        code = re.sub(r"#.*", "", self._equations.editor.value_input)
        return re.search(rf"\b{re.escape(name)}\b", code) is not None

    def _beyond_the_ends(self, given: Input) -> list[str]:
        clock = self._view.store.source.clock
        ends_early = given.kind == "interp" and given.points[-1] < clock.end
        if given.argument != "t" or not (given.points[0] > clock.start or ends_early):
            return []
        return [
            f"The model runs from {clock.start:g} to {clock.end:g}. "
            "Beyond the table's ends the nearest value holds."
        ]

    async def _insert(self) -> None:
        if (given := self._input) is None:
            return
        self.message.say("Checking…")
        remark = "" if self._is_mentioned(given.name) else f"No equation uses `{given.name}` yet."
        text = await self._view.compute(with_input, self._equations.editor.value_input, given)
        await self._equations.amend(text, remark)
        self._preview()
        self._on_done()

    def _refuse(self, cause: str) -> None:
        self.message.fail(f"{cause} Your table and the model are kept.")

    def __panel__(self) -> Any:
        return self._layout
