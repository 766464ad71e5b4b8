"""Giving ranges to the constants that matter most."""

from collections.abc import Awaitable, Callable
from typing import Any

from stiffscope import StiffscopeError
from stiffscope.problems.texts.knobs import turned
from stiffscope_dashboard.computing.survey import influential_ranges
from stiffscope_dashboard.store import Store
from stiffscope_dashboard.views.base import View


async def vary_most_influential(store: Store, run: Callable[..., Awaitable[Any]]) -> None:
    problem, state = store.source, store.state
    key = "influential", problem, state
    ranges = await run(influential_ranges, problem, state, key=key, heavy=True)
    if store.source is problem:
        store.adjust(turned(problem, ranges))


def lacks_ranges(store: Store) -> bool:
    """Whether this is a model text without ranges, unless the user has taken them away.

    Anything but a text may be too expensive to screen unasked.
    """
    return not store.point and bool(store.source.text) and store.wants_ranges


async def found_ranges(view: View) -> bool:
    """Give the model ranges if it lacks them."""
    if not lacks_ranges(view.store):
        return False
    try:
        await vary_most_influential(view.store, view.compute)
    except StiffscopeError:  # The view shows the one curve, or else why it fails.
        return False
    return True
