import numpy as np
import pytest


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
@pytest.mark.parametrize("reach", [5, 7.3])
def test_the_size_of_a_run_is_exact_over_the_span_alone(track_of, size, reach):
    track = track_of(lambda t: size * np.exp(-t), 5, reach)
    exact = np.sqrt((1 - np.exp(-10)) / 10)
    assert track.rms / size == pytest.approx(exact, rel=1e-10)
