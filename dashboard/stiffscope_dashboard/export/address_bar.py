"""Keeping the browser's address in step with the settings."""

import asyncio

import panel as pn

from stiffscope_dashboard.export.links import encode
from stiffscope_dashboard.jobs.tasks import Slot
from stiffscope_dashboard.store import Store

QUERY = "s"

# Panel's own location would add a history entry for every move of a slider.
_REPLACE = f"""
const url = new URL(window.location.href)
url.searchParams.set("{QUERY}", cb_obj.value)
url.searchParams.delete("lesson")
window.history.replaceState(null, "", url)
"""


def query_value(name: str) -> str | None:
    values = pn.state.session_args.get(name)
    return values[0].decode(errors="replace") if values else None


def address_bar(store: Store, slot: Slot) -> pn.widgets.TextInput:
    """A hidden widget to place on the page."""
    carrier = pn.widgets.TextInput(visible=False, max_length=200_000)
    carrier.jscallback(value=_REPLACE)

    async def update() -> None:
        await asyncio.sleep(0.25)
        carrier.value = encode(store)

    store.param.watch(
        lambda *_: slot.start(update), [name for name in store.param if name != "name"]
    )
    return carrier
