"""Which engine takes a stretch: the compiled one, until it fails or cannot be trusted."""

from scipy.interpolate import PPoly

from stiffscope.errors import SolveError
from stiffscope.solving.engines.interface import OUT_OF_STEPS, Engine, Stretch, Task
from stiffscope.solving.models.dynamics import Dynamics

_MAX_FAILURES = 50  # of the compiled engine, after which it is not asked again
_COARSE_TIME = 1e-12  # in ulp / span. Beyond it the compiled engine's first steps would merge.


class Engines:
    """`coarseness` is the spacing of floats over the span, as a share of it."""

    def __init__(self, dynamics: Dynamics, coarseness: float) -> None:
        self._dynamics = dynamics
        self._failures_left = 0 if coarseness > _COARSE_TIME else _MAX_FAILURES
        self._was_compiled = False

    @property
    def compiled(self) -> Engine | None:
        return self._dynamics.compiled_engine() if self._failures_left else None

    def dense(self, task: Task, *, is_delicate: bool) -> Stretch:
        """A delicate stretch ends on a pulse, or follows a failure.

        The compiled engine would step past the one, and may hop over the cause of the other.
        """
        engine = None if is_delicate else self.compiled
        stretch = engine.dense(task) if engine else Stretch(None, 0)
        self._was_compiled = stretch.curve is not None
        if self._was_compiled:
            return stretch
        if engine:
            self._failures_left -= 1
        return self._plainly(task)

    def _plainly(self, task: Task) -> Stretch:
        engine = self._dynamics.plain_engine()
        stretch = engine.dense(task)
        has_started = stretch.curve is not None and len(stretch.curve.x) > 2
        if task.first_step and not has_started and stretch.failure not in ("", OUT_OF_STEPS):
            return engine.dense(task._replace(first_step=0.0))
        return stretch

    def stays_in_domain(self, curve: PPoly) -> bool:
        """Raise if the last stretch leaves the domain, unless SciPy has yet to confirm that."""
        try:
            self._dynamics.check_domain(curve)
        except SolveError:
            if not self._was_compiled:
                raise
            self._failures_left = 0
            return False
        return True
