"""How the columns of a table were read, and the choice of its subjects."""

from typing import Any

from stiffscope.calibration.data.measurements import Measurements
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.widgets.controls import multi_choice, select, toolbar
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.text import markup, readings_html

_POOLED = "(none: pool all rows)"
_TEXT_HEIGHT, _CONTROLS_HEIGHT = 26, 50  # pixels
_AS_LOW_AS_A_MENU = {
    "& .MuiSelect-select.MuiSelect-select": {"py": "5px", "minHeight": 24},
    "& .MuiChip-root": {"height": 24},
}
_LABEL_CSS = "label:not(.MuiInputLabel-shrink) { top: -10px; }"


class ColumnSummary:
    """The subjects' controls show where a column looks like theirs, and along with `menus`."""

    def __init__(self, store: Store, menus: Any) -> None:
        self._store, self._menus, self._showing = store, menus, OwnChange()
        self._data: Measurements | None = None
        self._by = select(
            "Subject column", "Which names the animal, batch or patient.", [], width=190
        )
        self._separate = multi_choice(
            "Fit per subject",
            "These get a value for each subject. The others are shared.",
            [],
            width=240,
            sx=_AS_LOW_AS_A_MENU,
            stylesheets=[_LABEL_CSS],
        )
        self.columns = markup(styles={"flex": "1 1 300px"}, align="center")
        self.layout = toolbar(self._by, self._separate, self.columns, margin=0)
        self._by.param.watch(self._group_by, "value")
        self._separate.param.watch(
            lambda event: self._showing or store.param.update(separate=event.new), "value"
        )
        menus.param.watch(lambda _: self._offer(), "visible")
        self.show(None)

    @property
    def separable(self) -> list[str]:
        """The parameters that could have a value for each subject."""
        if self._data is None or not self._data.subjects:
            return []
        return [name for name in self._store.point if name not in self._data.experiments[0]]

    @property
    def height(self) -> int:
        if self._by.visible:
            return _CONTROLS_HEIGHT
        return _TEXT_HEIGHT if self._data else 0

    def show(self, data: Measurements | None) -> None:
        """With None, there is no table, or it could not be read."""
        self._data = data
        self.columns.object = readings_html(data.columns) if data else ""
        self._offer()

    def _offer(self) -> None:
        store, separable = self._store, self.separable
        likely = self._data.likely_subject if self._data else ""
        headings = []
        if store.table is not None:
            table = store.table.columns
            headings = [h for h in table.names if h and h != (store.time_column or table.time)]
        headings.sort(key=lambda heading: heading != likely)
        with self._showing:
            self._by.param.update(
                options={_POOLED: ""} | {heading: heading for heading in headings},
                value=store.by,
                visible=bool(headings and (likely or store.by or self._menus.visible)),
            )
            self._separate.param.update(
                options=separable,
                value=[name for name in store.separate if name in separable],
                visible=bool(separable),
            )

    def _group_by(self, event: Any) -> None:
        if self._showing:
            return
        store, heading = self._store, event.new
        others = {key: name for key, name in store.columns.items() if key != heading}
        store.param.update(by=heading, columns=others, separate=store.separate if heading else [])
