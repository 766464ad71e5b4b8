"""Ways around faults in the UI libraries. Each can go when its library is mended."""

from functools import cache
from typing import Any

import panel.io.document
from bokeh.document.events import DocumentPatchedEvent, MessageSentEvent
from bokeh.models import CustomJS
from panel.util import edit_readonly

_FLUSH = """
for (const kind of ["click", "input", "drop"])
  addEventListener(kind, () => Bokeh.documents.forEach(doc => doc.create_json_patch([])), true)
"""
_REPEAT = """
for (const doc of Bokeh.documents)
  doc.on_change(({model, attr}) => {
    if (["disabled", "loading", "open"].includes(attr))
      for (const delay of [300, 2000]) setTimeout(() => model.properties[attr].change.emit(), delay)
  })
"""


def let_new_widgets_send_events(document: Any) -> None:
    """BokehJS 3.9 takes a model that the server added for its own until it next makes a patch.

    If that patch is the widget's event, it tries to send the whole widget and fails for good.
    """
    document.js_on_event("document_ready", CustomJS(code=_FLUSH))


def let_new_widgets_hear_changes(document: Any) -> None:
    """A React widget misses a change that comes between its first drawing and its subscription.

    A button could stay disabled for good, so such changes are announced again.
    """
    document.js_on_event("document_ready", CustomJS(code=_REPEAT))


@cache
def keep_changes_while_page_loads() -> None:
    """Panel drops changes to widgets and layouts until the browser says that it has drawn the page.

    But the browser fetched its copy before it began to draw, so it would never learn of them.
    """
    module: Any = panel.io.document
    drain = module._drain_unconnected_events

    def events_to_send(document: Any, lock: Any) -> list[Any]:
        held = list(document.callbacks._held_events or [])
        kept = drain(document, lock)
        session = getattr(document.session_context, "session", None)
        if not session or not session.connection_count or session._pending_writes is None:
            return kept
        patches = [event for event in held if isinstance(event, DocumentPatchedEvent)]
        # Panel itself keeps messages for later.
        return kept + [event for event in patches if not isinstance(event, MessageSentEvent)]

    module._drain_unconnected_events = events_to_send


def detach_from_busy_flag(page: Any) -> None:
    """A Page follows a flag shared by all visitors, and walks its document at each change."""
    with edit_readonly(page):
        page.busy = False
