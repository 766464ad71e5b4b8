"""Getting a table of measurements: uploaded, pasted or made up; and saying what its columns are."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import panel as pn

from stiffscope import StiffscopeError
from stiffscope.analysis.calibration.matching import name_among
from stiffscope.analysis.calibration.reading import known_names
from stiffscope_dashboard.computing.fitting import Table, example_table, read_table
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.widgets.controls import button, code_area, select, toolbar, upload

_MAX_BYTES = 10_000_000
_MOST_COLUMNS = 12  # that get a menu
_AUTOMATIC, _LEFT_OUT = "(by its name)", "(left out)"


class TableControls:
    """`buttons` go into a toolbar, and `details` below it."""

    def __init__(self, view: View, model: Callable[[], Awaitable[Source]]) -> None:
        self._view, self._model, self._examples = view, model, 0
        self._reading = view.visit.slot(view.notice.fail)
        self._area: Any = None
        self._pasting = toolbar(margin=0)
        self._menus = toolbar(margin=0)
        self._menus_for: object = None
        self.details = pn.Column(self._pasting, self._menus, sizing_mode="stretch_width", margin=0)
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

    async def _read(self, name: str, content: bytes, is_file: bool) -> None:
        self._take(await self._view.compute(read_table, name, content, is_file))

    async def _example(self) -> None:
        store = self._view.store
        if not store.point:
            raise StiffscopeError(
                "An example needs a parameter with a range. Switch one on in the sidebar."
            )
        self._examples += 1
        source = await self._model()
        self._take(await self._view.compute(example_table, source, store.state, self._examples))

    def _take(self, table: Table) -> None:
        self._view.store.param.update(table=table, columns={})

    def offer_menus(self, is_needed: bool) -> None:
        """A menu for each column that has no name of the model's, once any is in doubt."""
        store = self._view.store
        self._menus.visible = bool(store.table) and (is_needed or bool(store.columns))
        if not self._menus.visible or self._menus_for == (id(store.table), store.model_key):
            return
        self._menus_for, table = (id(store.table), store.model_key), store.table.columns
        names = [*store.source.signals, *known_names(store.source)]
        unnamed = [h for h in table.numbers if h != table.time and not name_among(h, names)]
        self._menus.objects = [self._menu(heading, names) for heading in unnamed[:_MOST_COLUMNS]]

    def _menu(self, heading: str, names: list[str]) -> Any:
        store = self._view.store
        menu = select(
            f"{heading[:30]} is",
            "What this column holds.",
            [_AUTOMATIC, _LEFT_OUT, *names],
            value=_AUTOMATIC,
            width=170,
        )

        def chosen(event: Any) -> None:
            others = {key: name for key, name in store.columns.items() if key != heading}
            own = (
                {}
                if event.new == _AUTOMATIC
                else {heading: None if event.new == _LEFT_OUT else event.new}
            )
            store.columns = others | own

        menu.param.watch(chosen, "value")
        return menu
