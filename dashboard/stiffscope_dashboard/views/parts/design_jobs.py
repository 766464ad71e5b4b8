"""Running sequential designs as chains of short, shared jobs."""

from functools import partial

from stiffscope import SequentialDesign
from stiffscope.design.replay import stretch_end
from stiffscope.design.sequential import MAX_POINTS
from stiffscope.design.study import Method
from stiffscope_dashboard.views.base import View


async def next_stretch(
    view: View, method: Method, design: SequentialDesign | None, limit: int = MAX_POINTS
) -> SequentialDesign:
    """Start the design if there is none, or else run it a little further."""
    store = view.store
    balanced = store.balanced and method.mu is not None
    key = view.key("design", method, store.seed, balanced)
    if design is None:
        start = partial(SequentialDesign, balanced=balanced)
        return await view.compute(
            start, store.source, store.state, *method, store.seed, key=key, heavy=True
        )
    n = min(stretch_end(design), limit)
    return await view.compute(SequentialDesign.run, design, n, key=(key, n), heavy=True)
