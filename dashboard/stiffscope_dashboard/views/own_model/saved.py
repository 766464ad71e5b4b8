"""Opening a saved surrogate."""

from typing import Any

import panel as pn

from stiffscope.storage.archive import MAX_ARCHIVE_BYTES
from stiffscope.surrogate.surrogate import surrogate_from_bytes
from stiffscope_dashboard.export.script import call
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.widgets.controls import toolbar, upload
from stiffscope_dashboard.widgets.text import Notice, markup


class SavedPanel(pn.viewable.Viewer):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view, self.message = view, Notice()
        self._slot = view.visit.slot(self.message.fail)
        help_text = (
            "A file from Save surrogate in What if, or from Python; "
            f"up to {MAX_ARCHIVE_BYTES / 1e6:g} MB."
        )
        opener = upload(
            "Open a surrogate",
            help_text,
            MAX_ARCHIVE_BYTES,
            lambda files: self._slot.start(lambda: self._open(*files[0])),
            self.message.fail,
        )
        self._layout = pn.Column(
            toolbar(opener, markup(help_text, sizing_mode=None)),
            self.message,
            sizing_mode="stretch_width",
        )

    async def _open(self, name: str, content: bytes) -> None:
        self.message.say("Reading…")
        surrogate = await self._view.compute(surrogate_from_bytes, content, heavy=True)
        self.message.say(f"Opened {name}.")
        origin = "" if surrogate.problem else call("ss.load_surrogate", repr(name))
        self._view.store.adopt(
            surrogate.problem or surrogate, origin=origin, loaded=(name, surrogate), view="What if"
        )

    def __panel__(self) -> Any:
        return self._layout
