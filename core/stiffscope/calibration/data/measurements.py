"""Measured values in one long list, each with its time, its signal and its experiment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stiffscope.arrays import Array, Indices


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """Sorted by experiment, signal and time.

    Attributes
    ----------
    time : (n,), in the model's time. The table's is `offset` later.
    value, deviation : (n,); the standard deviation is NaN where none was given
    signal, experiment : (n,), places in `signals` and `experiments`
    experiments : for each, the values of the parameters that are known
    subjects : for each experiment, its subject; empty if no column was to name them
    columns : every heading, with a phrase for how it was read
    likely_subject : a column that seems to name subjects, and was not used
    """

    time: Array
    value: Array
    deviation: Array
    signal: Indices
    experiment: Indices
    signals: tuple[str, ...]
    experiments: tuple[dict[str, float], ...]
    offset: float = 0.0
    notes: tuple[str, ...] = ()
    subjects: tuple[str, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    likely_subject: str = ""

    def __len__(self) -> int:
        return len(self.time)

    def series(self) -> Iterator[tuple[int, str, Indices]]:
        """The experiment, the signal and the places of each measured curve."""
        codes = self.experiment * len(self.signals) + self.signal
        for code in np.unique(codes).tolist():
            experiment, signal = divmod(code, len(self.signals))
            yield experiment, self.signals[signal], np.flatnonzero(codes == code)


def asking(times: Array, curves: Sequence[tuple[Mapping[str, float], str]]) -> Measurements:
    """No values, but the places of some: these times, for each experiment and signal."""
    experiments = [
        dict(known) for known in dict.fromkeys(tuple(known.items()) for known, _ in curves)
    ]
    signals = list(dict.fromkeys(signal for _, signal in curves))
    count = len(times) * len(curves)
    return Measurements(
        time=np.tile(times, len(curves)),
        value=np.zeros(count),
        deviation=np.full(count, np.nan),
        signal=np.repeat([signals.index(signal) for _, signal in curves], len(times)),
        experiment=np.repeat([experiments.index(dict(known)) for known, _ in curves], len(times)),
        signals=tuple(signals),
        experiments=tuple(experiments),
    )
