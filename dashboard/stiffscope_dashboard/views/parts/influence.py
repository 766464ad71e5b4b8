"""Giving ranges to the constants that matter most."""

from stiffscope import StiffscopeError
from stiffscope.problems.texts.knobs import turned
from stiffscope_dashboard.computing.survey import influential_ranges
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.store import Store


async def vary_most_influential(store: Store, visit: Visit) -> None:
    problem, state = store.source, store.state
    key = "influential", problem, state
    ranges = await visit.run(influential_ranges, problem, state, key=key, heavy=True)
    if store.source is problem:
        store.adjust(turned(problem, ranges))


def lacks_ranges(store: Store) -> bool:
    """Whether this is a model text without ranges, unless the user has taken them away.

    Anything but a text may be too expensive to screen unasked.
    """
    return not store.point and bool(store.source.text) and store.wants_ranges


async def found_ranges(store: Store, visit: Visit) -> bool:
    """Give the model ranges if it lacks them."""
    if not lacks_ranges(store):
        return False
    try:
        await vary_most_influential(store, visit)
    except StiffscopeError:  # The view shows the one curve, or else why it fails.
        return False
    return True
