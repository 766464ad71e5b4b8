"""Giving ranges to the constants that matter most."""

from stiffscope.problems.knobs import turned
from stiffscope_dashboard.computing.survey import influential_ranges
from stiffscope_dashboard.jobs.visit import Visit
from stiffscope_dashboard.store import Store


async def vary_most_influential(store: Store, visit: Visit) -> None:
    problem, state = store.source, store.state
    key = "influential", problem, state
    ranges = await visit.run(influential_ranges, problem, state, key=key, heavy=True)
    if store.source is problem:
        store.adjust(turned(problem, ranges))
