import numpy as np
import pytest

from stiffscope.language.intervals import BOUNDS
from stiffscope.language.lookups import Numbers
from stiffscope.language.operations import OPERATIONS

CONSTANTS = [None, -3.0, -2.0, -0.5, 0.0, 1.5, 2.0, 3.0]


@pytest.mark.parametrize(
    "name", [name for name in BOUNDS if name not in ("if", "segment of record", "item of")]
)
@np.errstate(all="ignore")
def test_bounds_hold_every_value_in_their_intervals(name):
    rng, operation = np.random.default_rng(0), OPERATIONS[name]
    for constant in CONSTANTS:
        ends = np.sort(rng.normal(size=(operation.arity, 2, 500)) * 3, axis=1).round(1)
        intervals = [tuple(pair) for pair in ends]
        if name == "angle on side":
            intervals[2] = (side := float(rng.integers(2)), side)
        elif constant is not None and operation.arity == 2:
            intervals[1] = constant, constant
        low, high = BOUNDS[name](*intervals)
        values = operation.ieee(*(a + (b - a) * rng.random((40, 500)) for a, b in intervals))
        is_checked = np.isfinite(values)
        if name == "^" and constant is None:
            is_checked &= ends[0, 0] > 0
        slack = 1e-12 * np.abs(values)
        assert ((low <= values + slack) & (values - slack <= high))[is_checked].all()


def test_a_record_is_bounded_within_a_segment_and_up_to_its_end():
    points, values = Numbers([1.0, 2.0]), Numbers([5.0, 6.0, 7.0])
    cells = np.array([0, 1, 1.5]), np.array([1, 2, 2.5])
    low, high = BOUNDS["item of"]((values,), BOUNDS["segment of record"]((points,), cells))
    assert (low.tolist(), high.tolist()) == ([5, 6, -np.inf], [5, 6, np.inf])
