"""A finished fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stiffscope.analysis.calibration.descent import Optimum
from stiffscope.analysis.calibration.diagnosis import notes_on, rivals_among
from stiffscope.analysis.calibration.measurements import asking
from stiffscope.analysis.calibration.objective import Objective
from stiffscope.analysis.calibration.uncertainty import Uncertainty
from stiffscope.arrays import Array, finite_array, finite_number, within
from stiffscope.errors import SolveError, StiffscopeError
from stiffscope.notes import Note
from stiffscope.problems.source import Source
from stiffscope.threads import one_blas_thread
from stiffscope.warping.prediction import Prediction

_LEAK = 1e-3  # A smaller slope, beside the others, is the error of the finite differences.


class Calibration:
    """The parameters that best explain some measurements. Make one with `calibrate`.

    Attributes
    ----------
    parameters, standard_errors : dict of name to float
        In the parameters' own units. The error is infinite where the data do not fix a parameter.
    sum_of_squares : float
        Of the residuals that were asked for.
    notes : list of str
        What was assumed of the table, and why the fit may mislead.
    solves : int
        How often the model was solved to find it.
    """

    def __init__(
        self,
        source: Source,
        objective: Objective,
        optima: list[Optimum],
        others: list[Optimum],
        notes: list[Note],
    ) -> None:
        self._source, self._objective, self._optima, self._others = (
            source,
            objective,
            optima,
            others,
        )
        best, box = optima[0], objective.box
        self._uncertainty = Uncertainty(objective, best)
        self.parameters, self.sum_of_squares = box.values(best.place), best.total
        self.standard_errors = {
            p.name: float(
                error
                * (self.parameters[p.name] * np.log(p.high / p.low) if p.log else p.high - p.low)
            )
            for p, error in zip(box.varied, self._uncertainty.errors, strict=True)
        }
        self.notes = [*notes_on(objective, optima, self._uncertainty), *notes]
        self.notes += [Note(text, "reading") for text in objective.data.notes]
        self.solves = objective.forward.solves
        self._intervals: dict[str, tuple[float, float]] = {}

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the errors of the parameters."""
        names = list(self.parameters)
        return pd.DataFrame(self._uncertainty.correlations, names, names)

    @property
    def optima(self) -> pd.DataFrame:
        """Where local searches ended, the best first, with the column "sum of squares"."""
        optima, box = [*self._optima, *self._others], self._objective.box
        return pd.DataFrame([box.values(o.place) | {"sum of squares": o.total} for o in optima])

    @property
    def residuals(self) -> pd.DataFrame:
        """One row per measurement. A residual is measured minus fitted, on the scale asked for."""
        data = self._objective.data
        known = pd.DataFrame([data.experiments[i] for i in data.experiment])
        own = {
            "time": data.time + data.offset,
            "signal": np.array(data.signals)[data.signal],
            "measured": data.value,
            "residual": self._optima[0].residuals,
        }
        return pd.concat([pd.DataFrame(own), known], axis=1)

    @one_blas_thread
    def _interval(self, name: str) -> tuple[float, float]:
        if name not in self._intervals:
            i, uncertainty = list(self.parameters).index(name), self._uncertainty
            fitting = [self._optima[0], *rivals_among(self._optima, uncertainty)]
            lowest, *_, highest = sorted(fitting * 2, key=lambda optimum: optimum.place[i])
            ends = uncertainty.interval_end(i, -1, lowest), uncertainty.interval_end(i, 1, highest)
            low, high = self._objective.box.varied[i].from_unit(ends).tolist()
            self._intervals[name] = low, high
        return self._intervals[name]

    def intervals(self) -> dict[str, tuple[float, float]]:
        """95% intervals by profile likelihood, which takes about as many solves as the fit.

        Returns
        -------
        dict of name to (low, high)
            An interval ends at the parameter's range where the data allow that. It spans all the
            optima that fit as well as the best.
        """
        return {name: self._interval(name) for name in self.parameters}

    def _model_times(self, times: ArrayLike) -> Array:
        given, offset = finite_array(times, "t"), self._objective.data.offset
        start, end = self._source.clock.start, self._source.clock.end
        if abs(offset) > end - start and ((given >= start) & (given <= end)).all():
            return given
        return np.clip(within(given, start + offset, end + offset, "t") - offset, start, end)

    def predict(
        self,
        times: ArrayLike,
        state: str | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Prediction:
        """A fitted curve, with the 95% band that the parameters' errors give it to first order.

        Parameters
        ----------
        times : float or array
            As in the table. Where an offset keeps them apart, the model's own times do as well.
        state : str, optional
            A state or an output; by default the first that was measured.
        parameters : mapping, optional
            The known parameters of an experiment; by default those of the first.

        Returns
        -------
        Prediction
            Arrays of the shape of `times`. The band does not hold the noise of a measurement.

        Raises
        ------
        StiffscopeError
            For an unknown name, a fitted parameter, or a time outside the span.
        """
        data, t = self._objective.data, self._model_times(times)
        state = data.signals[0] if state is None else self._source.check_state(state)
        given = {
            n: finite_number(v, n) for n, v in self._source.box.check_names(parameters).items()
        }
        if fitted := set(given) & set(self.parameters):
            raise StiffscopeError(f"`{min(fitted)}` was fitted, so it cannot be given.")
        if not t.size:
            return Prediction(t, t, t)
        asked = asking(t.ravel(), [(data.experiments[0] | given, state)])
        curve = Objective(self._objective.forward.fresh(), asked, self._objective.box, "plain")
        place = self._optima[0].place
        mean = -curve.residuals(place[None], exact=True)[0]
        if np.isnan(mean).any():
            raise SolveError(f"The fitted model has no such curve. {curve.forward.cause}")
        slopes = curve.jacobian(place, -mean, np.arange(len(place)), exact=True)
        variance = ((slopes @ self._uncertainty.covariance) * slopes).sum(axis=1) + curve.doubt(
            place
        ) ** 2
        width = self._uncertainty.quantile * np.sqrt(np.maximum(variance, 0))
        # What the data leave free cannot change a measured curve, but it may change this one.
        leak = np.abs(slopes @ self._uncertainty.free_directions.T).sum(axis=1)
        width += np.where(leak > _LEAK * np.abs(slopes).sum(axis=1).max(), leak, 0)
        return Prediction(*(a.reshape(t.shape) for a in (mean, mean - width, mean + width)))

    def __repr__(self) -> str:
        values = (
            f"{n} = {v:.6g} ± {self.standard_errors[n]:.2g}" for n, v in self.parameters.items()
        )
        return f"Calibration({', '.join(values)}; sum of squares {self.sum_of_squares:.6g})"
