"""The Export dialog."""

import io
import re
from collections.abc import Callable
from functools import partial

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope_dashboard.export.links import TOO_LONG, is_too_long
from stiffscope_dashboard.export.script import script
from stiffscope_dashboard.export.spreadsheets import chart_table, to_csv
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.parts.page_export import PageExport
from stiffscope_dashboard.widgets.controls import button, code_area, download, select, toolbar
from stiffscope_dashboard.widgets.text import Notice, markup

# The clipboard API exists only on localhost and HTTPS, and a class may have neither.
_COPY = """
const text = %s
const fallback = () => {
  const area = Object.assign(document.createElement("textarea"), {value: text})
  let host = document.activeElement
  while (host.shadowRoot?.activeElement) host = host.shadowRoot.activeElement
  host.after(area); area.select(); document.execCommand("copy"); area.remove(); host.focus()
}
navigator.clipboard ? navigator.clipboard.writeText(text).catch(fallback) : fallback()
"""


class ExportDialog(pn.viewable.Viewer):
    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._tables: dict[str, Callable[[], pd.DataFrame]] = {}
        self._choice = select("Plot or table", "The data to download.", [""], width=340)
        self._download = download(
            "Download CSV", "The numbers behind the choice.", self._csv, "data.csv"
        )
        self._choice.param.watch(self._name_file, "value")
        self._script = code_area(
            "Python script",
            "It draws this view into an HTML file.",
            rows=8,
            max_length=4 * MAX_CHARACTERS,
        )
        self._copied = markup(width=80, sizing_mode=None, align="center")
        copy_script = button("Copy as Python", "Copy the script.", self._confirm)
        copy_script.js_on_click(
            args={"area": self._script}, code=_COPY % "(area.data ?? area).value"
        )
        copy_link = button("Copy link", "Copy an address that restores this view.", self._confirm)
        copy_link.js_on_click(code=_COPY % "window.location.href")
        self._too_long = Notice()
        self._model = download(
            "Download model",
            "The model text, with its ranges.",
            lambda: io.BytesIO(self._text.encode()),
            "model.ode",
        )
        self._text = ""
        self.page = PageExport(visit)
        self._dialog = pmui.Dialog(
            pn.Column(
                toolbar(self._choice, self._download),
                markup("To save a plot as an image, point at it and press Save in its toolbar."),
                self._script,
                self._too_long,
                toolbar(copy_script, copy_link, self._model, self._copied),
                self.page,
                width=620,
            ),
            title="Export this view",
            show_close_button=True,
            close_on_click=True,
            width_option="md",
        )
        self._dialog.param.watch(lambda _: self.page.forget(), "open")

    def open(self, view: View) -> None:
        self._tables = {
            f"Plot: {name}": partial(chart_table, chart) for name, chart in view.charts.items()
        }
        self._tables |= {f"Table: {name}": table.copy for name, table in view.tables.items()}
        names = list(self._tables) or ["Nothing is computed yet"]
        self._choice.param.update(options=names, value=names[0])
        self._download.disabled = not self._tables
        self._script.value = script(view.store, view.python()) if view.is_available else ""
        self._copied.object, self._text = "", view.store.source.text
        self._model.visible = bool(self._text)
        self._too_long.say(TOO_LONG if is_too_long(view.store.source) else "", "note")
        self.page.offer(view)
        self._dialog.open = True

    def _name_file(self, event: object) -> None:
        self._download.filename = re.sub(r"\W+", "-", self._choice.value.lower()) + ".csv"

    def _csv(self) -> io.BytesIO:
        return io.BytesIO(to_csv(self._tables[self._choice.value]()))

    def _confirm(self) -> None:
        self._copied.object = "Copied."

    def __panel__(self) -> pmui.Dialog:
        return self._dialog
