"""A solve in one pass and without the driver's checks, for searches that verify what they find."""

import numpy as np

from stiffscope.arrays import Array
from stiffscope.errors import SolveError
from stiffscope.solving.engines.interface import SINGULAR, Task
from stiffscope.solving.models.dynamics import Dynamics

# The absolute tolerance, over the relative one and the smallest initial value. It is low, since
# nothing here notices a state that sinks out of sight and grows back.
_SCALE_SHARE = 1e-4
_MAX_DRAFT_STEPS = 50_000  # A search must not linger where a model all but stalls.


def draft_states(dynamics: Dynamics, start: float, times: Array, rtol: float) -> Array | None:
    """The states at distinct, rising times, one row each; None if a switch or an event may act."""
    end = float(times[-1])
    if dynamics.has_guards or dynamics.is_opaque or end <= start:
        return None
    initial = dynamics.begin(start, dynamics.initial(), resumed=False).state
    if dynamics.next_stop(start, np.nextafter(end, np.inf)) <= end:
        return None
    scale = _SCALE_SHARE * min(filter(None, np.abs(initial).tolist()), default=1.0)
    atol, longest = np.full(len(initial), rtol * scale), dynamics.step_share * (end - start)
    task = Task(start, end, initial, rtol, atol, longest, _MAX_DRAFT_STEPS)
    compiled = dynamics.compiled_engine()
    states = compiled.sampled(task, times) if compiled else None
    if states is None:
        with np.errstate(all="ignore"):
            states = dynamics.plain_engine().sampled(task, times)
    if states is None:
        raise SolveError(f"{SINGULAR}.")
    return states
