"""The part of the Export dialog that makes a web page with sliders."""

import io
from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from stiffscope import Surrogate
from stiffscope_dashboard.computing.page.curves import PageCurve, curves_at
from stiffscope_dashboard.computing.page.lattice import Lattice, Notches, lattice_for
from stiffscope_dashboard.computing.page.subject import MAX_SLIDERS, subject_of
from stiffscope_dashboard.computing.training import fit_quietly
from stiffscope_dashboard.export.page.document import page_bytes
from stiffscope_dashboard.formatting import counted
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.sources import Source
from stiffscope_dashboard.views.base import View, together
from stiffscope_dashboard.widgets.controls import button, download, multi_choice, switch, toolbar
from stiffscope_dashboard.widgets.text import Notice, group_title

T = TypeVar("T")

_OFFER = "One HTML file with sliders for `{}`. It works offline, with no server and no Python."


class PageExport(pn.viewable.Viewer):
    """The curves are computed in a chain of short jobs, which closing the dialog ends."""

    def __init__(self, visit: Visit) -> None:
        super().__init__()
        self._visit, self.status = visit, Notice()
        self._work = visit.slot(self._fail)
        self._view: View | None = None
        self._computed: tuple[Lattice, dict[Notches, PageCurve | None]] | None = None
        self._content = b""
        self.sliders = multi_choice(
            "Sliders on the page",
            "The other parameters are held where they stand.",
            [],
            max_items=MAX_SLIDERS,
        )
        self.equations = switch("With equations", "Off leaves out the equations and constants.")
        self.equations.value = True
        self.make = button("Make web page", "Compute the curves for the sliders.", self._start)
        self.download = download("Download page", "One HTML file.", self.file, "what_if.html")
        self.sliders.param.watch(lambda _: self.forget(), "value")
        self.equations.param.watch(lambda _: self._rewrite(), "value")

    def offer(self, view: View) -> None:
        self._view, names = view, list(view.store.point)
        chosen = [name for name in self.sliders.value if name in names]
        is_choice = len(names) > MAX_SLIDERS
        self.sliders.param.update(
            options=names, value=(is_choice and chosen) or names[:MAX_SLIDERS], visible=is_choice
        )
        self.forget()

    def forget(self) -> None:
        """Stop the work, and drop a page that no longer shows what is chosen."""
        self._work.cancel()
        self._computed = None
        self._show(_OFFER.format(self._view.store.state) if self._view else "")

    def file(self) -> io.BytesIO:
        self.download.data = None  # The browser saves only data that have changed.
        return io.BytesIO(self._content)

    def _show(self, text: str, *, is_busy: bool = False, content: bytes = b"") -> None:
        self._content = content
        with together():
            self.status.say(text, "quiet")
            self.make.disabled, self.download.disabled = is_busy or bool(content), not content

    def _fail(self, message: str) -> None:
        self._computed = None
        self._show("")
        self.status.fail(message)

    def _start(self) -> None:
        self._show("Trying the first curves…", is_busy=True)
        self._work.start(self._compute)

    def _rewrite(self) -> None:
        if self._computed:
            self._work.start(self._write)

    async def _run(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self._visit.run(function, *arguments, heavy=True)

    async def _lattice(self, view: View) -> Lattice:
        """By the solver, unless there is none, or it is slow and What if has a surrogate."""
        store, trainer = view.store, getattr(view, "trainer", None)
        choices = store.state, self.sliders.value if self.sliders.visible else None, store.point
        surrogate: Surrogate | None = trainer.surrogate if trainer else None

        async def planned(source: Source) -> Lattice:
            return await self._run(lattice_for, subject_of(source, *choices))

        if surrogate and not (store.source.can_solve and trainer and trainer.is_cheap):
            return await planned(surrogate)
        if store.source.has_runs and not store.source.can_solve:
            return await planned(await self._run(fit_quietly, store.source, (store.state,)))
        lattice = await planned(store.source)
        return await planned(surrogate) if surrogate and lattice.is_coarse else lattice

    async def _compute(self) -> None:
        assert self._view
        lattice = await self._lattice(self._view)
        curves = dict(lattice.known)
        for places, arguments in lattice.batches():
            self._show(f"Computed {len(curves)} of {len(lattice.places)} curves…", is_busy=True)
            curves.update(zip(places, await self._run(curves_at, *arguments), strict=True))
        self._computed = lattice, curves
        await self._write()

    async def _write(self) -> None:
        assert self._computed
        lattice, curves = self._computed
        self._show("Writing the page…", is_busy=True)
        content = await self._run(page_bytes, lattice, curves, self.equations.value)
        origin = "solver" if lattice.subject.source.can_solve else "surrogate"
        drawn = counted(sum(curve is not None for curve in curves.values()), "curve")
        size = max(len(content) / 1e6, 0.1)
        self._show(f"The page is ready: {drawn} from the {origin}, {size:.1f} MB.", content=content)

    def __panel__(self) -> pn.Column:
        return pn.Column(
            group_title("A page to give away"),
            self.sliders,
            toolbar(self.make, self.download, self.equations),
            self.status,
            sizing_mode="stretch_width",
        )
