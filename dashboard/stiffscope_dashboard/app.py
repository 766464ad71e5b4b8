"""The page: tabs, the sidebar, and the open view."""

from collections.abc import Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui

from stiffscope import Trajectory
from stiffscope.errors import unknown
from stiffscope.problems.runs import as_source
from stiffscope_dashboard.export.address_bar import QUERY, address_bar, query_value
from stiffscope_dashboard.export.links import restore
from stiffscope_dashboard.jobs.parcels import remember_import_path
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.sidebar.sidebar import Sidebar
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.views.convergence import ConvergenceView
from stiffscope_dashboard.views.design import DesignView
from stiffscope_dashboard.views.fit.view import FitView
from stiffscope_dashboard.views.lessons import LessonsView
from stiffscope_dashboard.views.own_model.view import OwnModelView
from stiffscope_dashboard.views.parts.export_dialog import ExportDialog
from stiffscope_dashboard.views.solution import SolutionView
from stiffscope_dashboard.views.start import StartView
from stiffscope_dashboard.views.surfaces import SurfacesView
from stiffscope_dashboard.views.what_if.view import WhatIfView
from stiffscope_dashboard.widgets.controls import button
from stiffscope_dashboard.widgets.shortcuts import remember_defaults, remember_resources
from stiffscope_dashboard.widgets.text import Notice
from stiffscope_dashboard.widgets.theme import HEADER_BUTTON_STYLE, PAGE_STYLE, TABS_STYLE, THEME
from stiffscope_dashboard.widgets.viewport import Viewport
from stiffscope_dashboard.widgets.workarounds import (
    detach_from_busy_flag,
    keep_changes_while_page_loads,
    let_new_widgets_hear_changes,
    let_new_widgets_send_events,
)

VIEWS = {
    view.title: view
    for view in (
        StartView,
        LessonsView,
        SolutionView,
        SurfacesView,
        DesignView,
        ConvergenceView,
        WhatIfView,
        FitView,
        OwnModelView,
    )
}


def _requested(source: Source | None) -> tuple[Store, str]:
    """The settings that the address asks for, and what is wrong with it."""
    if link := query_value(QUERY):
        return restore(link, source)
    store, lesson = Store(source), query_value("lesson")
    if lesson in LESSONS:
        store.param.update(view="Lessons", lesson=lesson)
    elif lesson:
        return store, f"This link names an {unknown('lesson', lesson[:40], LESSONS)}"
    return store, ""


class _Main(pn.Column):
    def __init__(self, visit: Visit, *objects: Any) -> None:
        super().__init__(*objects, sizing_mode="stretch_width", margin=(0, 4))
        self._visit = visit

    def _get_model(self, doc: Any, *arguments: Any, **options: Any) -> Any:
        self._visit.resume()
        let_new_widgets_send_events(doc)
        let_new_widgets_hear_changes(doc)
        return super()._get_model(doc, *arguments, **options)


class App:
    """One visitor's dashboard. A view is built when it is first opened."""

    def __init__(self, source: Source | None = None) -> None:
        remember_defaults()
        remember_resources()
        keep_changes_while_page_loads()
        self.store, complaint = _requested(source)
        self.visit, self.message = Visit(), Notice(complaint, "note")
        self._export: ExportDialog | None = None
        self.sidebar = Sidebar(self.store, self.visit, self.message)
        self.views: dict[str, View] = {}
        self._viewport = Viewport(margin=0)
        self._main = _Main(self.visit, self.message, self._viewport)
        if pn.state.curdoc and pn.state.curdoc.session_context:
            self._main.append(address_bar(self.store, self.visit.slot(self.message.fail)))
        export = button(
            "Export",
            "Data as CSV, a link, a Python script, or a web page with sliders.",
            self._open_export,
            color="default",
            icon="download",
            sx=HEADER_BUTTON_STYLE,
        )
        self._tabs = pmui.TabMenu(
            items=list(VIEWS),
            active=list(VIEWS).index(self.store.view),
            sx=TABS_STYLE,
            variant="scrollable",
            margin=(0, 0, 0, 12),
            styles={"min-width": "0", "flex": "1 1 0"},
            sizing_mode="stretch_width",
        )
        self._tabs.param.watch(
            lambda event: self.store.param.update(view=list(VIEWS)[event.new]), "active"
        )
        self.store.param.watch(self._open_view, ["view", "source", "panel"], precedence=1)
        self.page = pmui.Page(
            title="Stiffscope",
            header=[self._tabs, export],
            sidebar=[self.sidebar],
            main=[self._main],
            sidebar_width=290,
            theme_config=THEME,
            sx=PAGE_STYLE,
            busy_indicator=None,
        )
        detach_from_busy_flag(self.page)
        self._viewport.param.watch(self._fit_sidebar, "is_narrow")
        self._open_view()

    def _fit_sidebar(self, *_: object) -> None:
        self.page.sidebar_open = self.sidebar.is_shown and not self._viewport.is_narrow

    def _open_export(self) -> None:
        is_new = self._export is None
        self._export = self._export or ExportDialog(self.visit)
        self._export.open(self.views[self.store.view])
        # Only now, since a dialog that the browser is still building can miss a change.
        if is_new:
            self._main.append(self._export)

    def _open_view(self, *_: object) -> None:
        title = self.store.view
        with together():
            self._tabs.active = list(VIEWS).index(title)
            for view in self.views.values():
                if view.title != title:
                    view.close()
            is_new = title not in self.views
            if is_new:
                self.views[title] = VIEWS[title](self.store, self.visit)
            self.views[title].open()
            if is_new:
                self._main.append(self.views[title].layout)
            was_shown = self.sidebar.is_shown
            self.sidebar.offer(self.views[title].uses)
            if was_shown != self.sidebar.is_shown:
                self._fit_sidebar()


def create_app(source: Source | Sequence[Trajectory] | None = None) -> pmui.Page:
    """The dashboard for one visitor.

    Parameters
    ----------
    source : Problem, Surrogate or sequence of Trajectory, optional
        What it opens on. By default the van der Pol oscillator.

    Returns
    -------
    panel_material_ui.Page
        Call its `show()`, or its `servable()` in a script for `panel serve`.

    Raises
    ------
    StiffscopeError
        If `source` is none of these.
    """
    if source is None:
        return App().page
    remember_import_path()
    return App(as_source(source)).page
