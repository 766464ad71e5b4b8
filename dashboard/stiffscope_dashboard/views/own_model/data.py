"""Uploading a sweep, and correcting what was understood."""

import re
from typing import Any

import panel as pn

from stiffscope import StiffscopeError
from stiffscope.problems.parameters import format_number
from stiffscope.tables.formats.files import MAX_TABLE_BYTES
from stiffscope.tables.layouts.reshaping import LAYOUTS
from stiffscope.tables.sweeps import SweepReading
from stiffscope_dashboard.computing.uploads import Attempt, read_upload
from stiffscope_dashboard.drawing.pane import ChartGrid
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.plots.preview import preview, runs_table
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import (
    button,
    multi_choice,
    select,
    text_input,
    toolbar,
    upload,
)
from stiffscope_dashboard.widgets.echo import OwnChange
from stiffscope_dashboard.widgets.text import Notice, markup, table_html

DECIMALS = {"automatic": "", "point": ".", "comma": ","}
_LAYOUTS = {"automatic": ""} | {words: layout for layout, words in LAYOUTS.items()}
_ROWS_SHOWN = 8
_MOST_VALUES_SHOWN = 40
# What names columns, and so means nothing in another layout or another sheet.
_COLUMN_OPTIONS = ("time", "parameters", "signals")


def parse_values(text: str) -> dict[str, list[float]]:
    """Read "d = 200, 2800; T = 1, 2"."""
    try:
        pairs = [part.split("=") for part in text.split(";") if part.strip()]
        return {
            name.strip() or "parameter": [float(v) for v in re.split(r"[,\s]+", values.strip(", "))]
            for name, values in pairs
        }
    except ValueError:
        raise StiffscopeError("Write one value per run, as in `d = 0.2, 2.8, 20`.") from None


class DataPanel(pn.viewable.Viewer):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._files: list[tuple[str, bytes]] = []
        self._options: dict[str, Any] = {}
        self._reading: SweepReading | None = None
        self._showing = OwnChange()
        self.message, self._notes, self._table = Notice(), Notice(), markup()
        self._slot = view.visit.slot(self.message.fail)
        self.grid = ChartGrid(columns=1, rows=3, reserved=100)
        self._use = button(
            "Use this data",
            "Show these runs in the other views.",
            self._adopt,
            variant="contained",
            disabled=True,
        )
        self._choices = {
            "layout": select("Layout", "How the runs are arranged.", _LAYOUTS, width=250),
            "time": select("Time column", "The column that holds time.", [""], width=190),
            "decimal": select(
                "Decimal mark", "Needed where 1,234 could mean two things.", DECIMALS, width=150
            ),
            "values": text_input(
                "Values per run", "For parameters that no column holds: d = 0.2, 2.8, 20", width=330
            ),
            "parameters": multi_choice(
                "Parameter columns", "Columns that are constant within each run.", [], width=330
            ),
            "signals": multi_choice("Signal columns", "The curves to learn.", [], width=420),
            "sheets": multi_choice(
                "Sheets", "The sheets to read; else all with a table.", [], width=250
            ),
        }
        for name, widget in self._choices.items():
            widget.param.watch(lambda event, name=name: self._correct(name, event.new), "value")
        self._corrections = toolbar(*self._choices.values())
        self._corrections.visible = False
        help_text = (
            "Text tables, workbooks or SPICE .raw with its .log; all runs in one file, or one "
            f"in each; {MAX_TABLE_BYTES / 1e6:g} MB in all."
        )
        opener = upload(
            "Upload exports",
            help_text,
            MAX_TABLE_BYTES,
            self._open,
            self.message.fail,
            multiple=True,
        )
        self._layout = pn.Column(
            toolbar(opener, self._use, markup(help_text, sizing_mode=None)),
            self.message,
            self._notes,
            self._corrections,
            self.grid,
            self._table,
            sizing_mode="stretch_width",
        )

    def _open(self, files: list[tuple[str, bytes]]) -> None:
        # In the order in which people count, since values per run follow it.
        self._files = sorted(
            files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file[0])
        )
        self._options = {}
        self._slot.start(self._read)

    def _correct(self, name: str, value: Any) -> None:
        if self._showing:
            return

        async def reread() -> None:
            self._use.disabled = True
            key, chosen = ("parameters", parse_values(value)) if name == "values" else (name, value)
            if name in ("layout", "sheets"):
                self._options = {k: v for k, v in self._options.items() if k not in _COLUMN_OPTIONS}
            self._options = {k: v for k, v in (self._options | {key: chosen}).items() if v}
            await self._read()

        self._slot.start(reread)

    async def _read(self) -> None:
        self._use.disabled = True
        self.message.say("Reading…")
        self.grid.dim()
        attempt = await self._view.compute(read_upload, self._files, self._options, heavy=True)
        self._reading = attempt.reading
        with self._showing, together():
            self._show_choices(attempt)
            self._show_reading(attempt)

    def _show_choices(self, attempt: Attempt) -> None:
        columns, chosen = attempt.columns, dict(self._options)
        if attempt.reading:
            runs = attempt.reading.runs
            chosen |= {
                "layout": attempt.reading.layout,
                "time": attempt.reading.time,
                "parameters": runs.box.parameters,
                "signals": runs.states,
            }
            outside = [
                name
                for name in runs.box.parameters
                if name not in columns and len(runs) <= _MOST_VALUES_SHOWN
            ]
            self._choices["values"].value = "; ".join(
                f"{name} = {', '.join(format_number(run.parameters[name]) for run in runs)}"
                for name in outside
            )
        self._choices["decimal"].value = chosen.get("decimal", "")
        self._choices["layout"].value = chosen.get("layout", "")
        self._choices["sheets"].param.update(
            options=attempt.sheets,
            value=[name for name in chosen.get("sheets", ()) if name in attempt.sheets],
            visible=len(attempt.sheets) > 1,
        )
        time = chosen.get("time") if chosen.get("time") in columns else ""
        self._choices["time"].param.update(
            options={"automatic": ""} | {name: name for name in columns}, value=time
        )
        for name in ("parameters", "signals"):
            self._choices[name].param.update(
                options=columns, value=[c for c in chosen.get(name, ()) if c in columns]
            )
        self._corrections.visible = True

    def _show_reading(self, attempt: Attempt) -> None:
        if attempt.reading is None:
            self.message.fail(attempt.error)
            self._notes.say("")
            self._table.object = ""
            self.grid.show({})
            return
        runs, time = attempt.reading.runs, attempt.reading.time
        ranges = ", ".join(f"`{p.name}` {p}" for p in runs.box.varied) or "none"
        self.message.say(
            f"Understood {counted(len(runs), 'run')} with "
            f"{sum(len(run.t) for run in runs):,} rows and "
            f"{counted(len(runs.states), 'signal')}. Time: `{time}`. "
            f"Parameters: {ranges}."
        )
        self._notes.say(" ".join(runs.notes[:6]), "note")
        self._view.tables = {"runs": runs_table(runs)}
        self._table.object = table_html(self._view.tables["runs"][:_ROWS_SHOWN])
        self.grid.show({"preview": preview(runs)}, id(runs))
        self._use.disabled = False

    def _adopt(self) -> None:
        if self._reading:
            origin = call("ss.read_runs", repr([name for name, _ in self._files]), **self._options)
            self._view.store.adopt(self._reading.runs, origin=origin, view="Solution")

    def __panel__(self) -> Any:
        return self._layout
