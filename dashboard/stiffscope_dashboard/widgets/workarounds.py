"""Ways around faults in the UI libraries. Each can go when its library is mended."""

from typing import Any

from bokeh.models import CustomJS
from panel.util import edit_readonly

_FLUSH = """
for (const kind of ["click", "input", "drop"])
  addEventListener(kind, () => Bokeh.documents.forEach(doc => doc.create_json_patch([])), true)
"""


def let_new_widgets_send_events(document: Any) -> None:
    """BokehJS 3.9 takes a model that the server added for its own until it next makes a patch.

    If that patch is the widget's event, it tries to send the whole widget and fails for good.
    """
    document.js_on_event("document_ready", CustomJS(code=_FLUSH))


def detach_from_busy_flag(page: Any) -> None:
    """A Page follows a flag shared by all visitors, and walks its document at each change."""
    with edit_readonly(page):
        page.busy = False
