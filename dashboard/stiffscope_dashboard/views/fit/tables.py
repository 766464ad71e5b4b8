"""Getting a table of measurements: uploaded, pasted or made up."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import panel as pn

from stiffscope import StiffscopeError
from stiffscope.tables.formats.dialect import DecimalMarkError
from stiffscope_dashboard.computing.fitting import MeasuredTable, example_table, read_table
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import AS_FOUND
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.fit.columns import ColumnMenus
from stiffscope_dashboard.widgets.controls import button, code_area, toolbar, upload

_MAX_BYTES = 10_000_000
_DECIMAL_MARKS = {"Decimal point": ".", "Decimal comma": ","}


class TableControls:
    """`buttons` go into a toolbar, and `details` below it."""

    def __init__(self, view: View, model: Callable[[], Awaitable[Source]]) -> None:
        self._view, self._model, self._examples = view, model, 0
        self._reading = view.visit.slot(view.notice.fail)
        self._area: Any = None
        self._pasting, self._marks = toolbar(margin=0), toolbar(margin=0)
        self.menus = ColumnMenus(view.store, view.notice.fail)
        self.details = pn.Column(
            self._pasting, self._marks, self.menus.layout, sizing_mode="stretch_width", margin=0
        )
        self.buttons = [
            upload(
                "Upload a table",
                "A column of times, and one for each measured state.",
                _MAX_BYTES,
                lambda files: self._reading.start(partial(self._read, *files[0], True)),
                view.notice.fail,
            ),
            button("Paste", "Paste a table from a spreadsheet, or type one.", self._toggle_pasting),
            button(
                "Try an example",
                "Noisy data from hidden values.",
                lambda: self._reading.start(self._example),
            ),
            self.menus.button,
        ]

    def _toggle_pasting(self) -> None:
        if self._area is not None:
            self._pasting.visible = not self._pasting.visible
            return
        self._area = code_area("Measurements", "With a row of headings.", rows=5, width=520)
        use = button(
            "Use this table", "Read the text.", lambda: self._reading.start(self._read_pasted)
        )
        self._pasting.objects = [self._area, use]

    async def _read_pasted(self) -> None:
        await self._read("the pasted table", self._area.value_input.encode(errors="replace"), False)
        self._pasting.visible = False

    async def _read(
        self, name: str, content: bytes, is_file: bool, decimal: str | None = None
    ) -> None:
        try:
            table = await self._view.compute(read_table, name, content, is_file, decimal)
        except DecimalMarkError as error:
            self._offer_marks(partial(self._read, name, content, is_file))
            raise StiffscopeError(f"{error.doubt} Say which is the decimal mark.") from None
        self._take(table)

    def _offer_marks(self, read_with: Callable[[str], Awaitable[None]]) -> None:
        self._marks.objects = [
            button(
                label,
                "Read the table with this decimal mark.",
                partial(self._reading.start, partial(read_with, mark)),
            )
            for label, mark in _DECIMAL_MARKS.items()
        ]

    async def _example(self) -> None:
        store = self._view.store
        if not store.point:
            raise StiffscopeError(
                "An example needs a parameter with a range. Switch one on in the sidebar."
            )
        self._examples += 1
        source = await self._model()
        self._take(await self._view.compute(example_table, source, store.state, self._examples))

    def _take(self, table: MeasuredTable) -> None:
        self._marks.objects = []
        self._view.store.param.update(table=table, **AS_FOUND)
