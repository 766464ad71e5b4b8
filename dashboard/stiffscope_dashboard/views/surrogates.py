"""Training the aligned surrogate and its rivals as chains of short, shared jobs."""

from collections.abc import AsyncIterator

from stiffscope import Surrogate
from stiffscope.learning.aligned.training import next_stage
from stiffscope.learning.study import Method
from stiffscope_dashboard.plots.analysis import baseline_error, tested_error, train
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.views.designs import next_stretch

_RIVAL_POINTS = 400


def stages(budget: int) -> list[int]:
    sizes = [min(next_stage(0), budget)]
    while sizes[-1] < budget:
        sizes.append(min(next_stage(sizes[-1]), budget))
    return sizes


async def surrogate_with(view: View, solves: int) -> Surrogate:
    problem, seed = view.store.source, view.store.seed
    return await view.compute(
        train, problem, seed, True, solves, key=("surrogate", problem, seed, solves), heavy=True
    )


async def error_of(view: View, surrogate: Surrogate) -> float:
    store = view.store
    key = view.key("tested", store.seed, surrogate.solves)
    return await view.compute(
        tested_error, surrogate._only(store.state), store.state, store.seed, key=key, heavy=True
    )


async def rival_errors(view: View, budget: int) -> AsyncIterator[tuple[str, dict[int, float]]]:
    """Each rival's role, and its errors by the number of solves, as they come in."""
    store = view.store
    for solves in stages(budget):
        key = view.key("baseline", store.seed, solves)
        error = await view.compute(
            baseline_error, store.source, store.state, store.seed, solves, key=key, heavy=True
        )
        yield "conventional", {solves: error}
    design = None
    while design is None or (design.n < _RIVAL_POINTS and design.solves < 2 * budget):
        design = await next_stretch(view, Method(store.mu, store.nu), design, _RIVAL_POINTS)
        yield "reparameterized", design.history.groupby("solves").error.last().to_dict()
