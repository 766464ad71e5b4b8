"""Saying what the columns of a table of measurements are, and when its time starts."""

from collections.abc import Callable
from typing import Any

from stiffscope import StiffscopeError
from stiffscope.arrays import finite_number
from stiffscope.calibration.data.collecting import known_names
from stiffscope.calibration.data.matching import name_among
from stiffscope.tables.headings.heading_parts import bare_name
from stiffscope.tables.headings.vocabulary import time_rank
from stiffscope_dashboard.computing.fitting import MeasuredTable
from stiffscope_dashboard.store import COLUMNS_AS_FOUND, Store
from stiffscope_dashboard.widgets.controls import button, select, text_input, toolbar

_MOST_COLUMNS = 12  # that get a menu
_AUTOMATIC, _LEFT_OUT = "(automatic)", "(left out)"


class ColumnMenus:
    """They open with `button`, and by themselves once a column is in doubt."""

    def __init__(self, store: Store, on_error: Callable[[str], None]) -> None:
        self._store, self._on_error = store, on_error
        self._built_for: tuple[MeasuredTable, object] | None = None
        self.layout = toolbar(margin=0)
        self.button = button(
            "Columns",
            "Say which column is time, when it starts, and what the others hold.",
            lambda: self._show(not self.layout.visible),
        )

    def offer(self, *, is_needed: bool) -> None:
        store = self._store
        has_said = any(getattr(store, name) != unsaid for name, unsaid in COLUMNS_AS_FOUND.items())
        self.button.visible = store.table is not None
        self._show(store.table is not None and (is_needed or has_said))

    def _show(self, is_shown: bool) -> None:
        store = self._store
        self.layout.visible = is_shown
        built, wanted = self._built_for, (store.model_key, store.time_column, store.by)
        if not is_shown or (built and built[0] is store.table and built[1] == wanted):
            return
        self._built_for, table = (store.table, wanted), store.table.columns
        names = [*store.source.signals, *known_names(store.source)]
        # A time that has no name is only a guess, and a parameter's name may mean something else.
        time = store.time_column or (table.time if time_rank(bare_name(table.time)) else None)
        settled = (time, store.by, *store.source.signals)
        doubtful = [heading for heading in table.names if heading not in settled]
        doubtful.sort(
            key=lambda heading: (heading in table.labels, bool(name_among(heading, names)))
        )
        self.layout.objects = [
            self._time_menu(),
            self._offset_field(),
            *(self._menu(heading, names) for heading in doubtful[:_MOST_COLUMNS]),
        ]

    def _time_menu(self) -> Any:
        store = self._store
        headings = {_AUTOMATIC: ""} | {heading: heading for heading in store.table.columns.numbers}
        menu = select(
            "Time column", "Which holds the times.", headings, value=store.time_column, width=150
        )

        def chosen(event: Any) -> None:
            others = {key: name for key, name in store.columns.items() if key != event.new}
            by = "" if store.by == event.new else store.by
            store.param.update(time_column=event.new, columns=others, by=by)

        menu.param.watch(chosen, "value")
        return menu

    def _offset_field(self) -> Any:
        store = self._store
        field = text_input(
            "Time offset",
            "The time in the table at which the model's t is 0.",
            value="" if store.time_offset is None else repr(store.time_offset),
            width=130,
        )

        def typed(event: Any) -> None:
            try:
                store.time_offset = _offset(event.new)
            except StiffscopeError as error:
                self._on_error(str(error))

        field.param.watch(typed, "value")
        return field

    def _menu(self, heading: str, names: list[str]) -> Any:
        store = self._store
        menu = select(
            f"{heading[:30]} is",
            "What this column holds.",
            [_AUTOMATIC, _LEFT_OUT, *names],
            value=store.columns.get(heading, _AUTOMATIC) or _LEFT_OUT,
            width=170,
        )

        def chosen(event: Any) -> None:
            columns = {key: name for key, name in store.columns.items() if key != heading}
            if event.new != _AUTOMATIC:
                columns[heading] = None if event.new == _LEFT_OUT else event.new
            store.columns = columns

        menu.param.watch(chosen, "value")
        return menu


def _offset(text: str) -> float | None:
    if not text.strip():
        return None
    try:
        return finite_number(float(text), "The time offset")
    except ValueError:
        raise StiffscopeError("The time offset must be a number, such as 1900 or -2.5.") from None
