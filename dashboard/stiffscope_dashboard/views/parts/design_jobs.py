"""Running sequential designs as chains of short, shared jobs."""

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
    key = view.key("design", method, store.seed)
    if design is None:
        return await view.compute(
            SequentialDesign, store.source, store.state, *method, store.seed, key=key, heavy=True
        )
    n = min(stretch_end(design), limit)
    return await view.compute(SequentialDesign.run, design, n, key=(key, n), heavy=True)
