import numpy as np
import pytest

import stiffscope as ss
from stiffscope.gp.axes import Axes
from stiffscope.surrogate.model import MAX_SOLVES
from stiffscope.surrogate.training.loop import log_bends, next_stage


def stages(batch_size=None):
    found = [0]
    while found[-1] < MAX_SOLVES:
        found.append(next_stage(found[-1], batch_size))
        assert found[-1] > found[-2]
    return np.array(found[1:])


def test_stages_grow_so_that_all_refits_cost_a_few_times_the_last():
    found = stages()
    assert found.sum() < 6 * found[-1]
    assert (found[1:] <= 2 * found[:-1]).all()


@pytest.mark.parametrize("batch_size", [None, 1, 7])
def test_a_fit_that_stopped_anywhere_rejoins_the_same_stages(batch_size):
    found, solves = stages(batch_size), np.arange(MAX_SOLVES)
    expected = found[np.searchsorted(found, solves, side="right")]
    assert [next_stage(int(count), batch_size) for count in solves] == expected.tolist()


def test_a_batch_size_makes_equal_stages():
    assert stages(7)[:4].tolist() == [7, 14, 21, 28]


def test_bends_make_only_wide_positive_linear_ranges_logarithmic():
    ranges = "a = 1 .. 100; b = 1 .. 2; c = 0 .. 100; d = -1 .. 100; e = 1 .. 100 log"
    box = ss.parse_problem(f"x' = a + b + c + d + e; x(0) = 0; t = 0 .. 1; {ranges}").box
    bends = log_bends(box, 10)
    assert bends[1:].tolist() == [0] * 4
    middle = Axes.whole(5)._replace(bends=bends).points(np.full(5, 0.5))
    assert box.values(middle)["a"] == pytest.approx(10)
