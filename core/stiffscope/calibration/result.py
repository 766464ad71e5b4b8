"""A finished fit."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stiffscope.arrays import Array, finite_array, finite_number, within
from stiffscope.calibration.data.measurements import asking
from stiffscope.calibration.inference.fit_notes import notes_on, rivals_among
from stiffscope.calibration.inference.profile import Profile
from stiffscope.calibration.inference.uncertainty import Uncertainty
from stiffscope.calibration.search.descent import rescaled
from stiffscope.calibration.search.objective import Objective, Optimum
from stiffscope.errors import AccuracyWarning, SolveError, StiffscopeError, unknown
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.source import Source
from stiffscope.threads import one_blas_thread
from stiffscope.warping.prediction import Prediction

# A smaller slope along a free direction, as a share of all slopes, is the error of the finite
# differences. Counting it would widen bands that the data do fix.
_LEAST_FREE_SLOPE_SHARE = 1e-3
# Besides the best, so many optima are starts from which the end of an interval is searched again.
_MOST_OTHER_STARTS = 3
# Of the allowance. A profile that falls further below the best sum has found another optimum.
_BETTER_FIT_SHARE = 0.1


class FitDetails(NamedTuple):
    """What plots need of a fit. `place` is the best fit, in the unit cube of `objective.box`."""

    objective: Objective
    place: Array
    residuals: Array
    clock: Clock


class Calibration:
    """The parameters that best explain some measurements. Make one with `calibrate`.

    Attributes
    ----------
    parameters, standard_errors : dict of name to float
        In the parameters' own units. The error is infinite where the data do not fix a parameter.
        With `separate=`, `x0[4]` is subject 4's.
    columns : dict of heading to str
        How each column of the table was read.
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
        searched, (objective, best) = objective.box, rescaled(objective, optima[0])
        box = objective.box
        optima, others = (
            [o._replace(place=box.place_from(searched, o.place)) for o in own]
            for own in (optima, others)
        )
        self._source, self._objective = source, objective
        self._optima, self._others = optima, others
        self._uncertainty = Uncertainty(objective, best)
        self.parameters, self.sum_of_squares = box.values(best.place), best.total
        self.standard_errors = {
            p.name: float(error * p.slope(u))
            for p, u, error in zip(box.varied, best.place, self._uncertainty.errors, strict=True)
        }
        self.columns = dict(objective.data.columns)
        self.notes = [*notes, *notes_on(objective, optima, self._uncertainty)]
        self.notes += [Note(text, "reading") for text in objective.data.notes]
        self.solves = objective.forward.solves
        self._intervals: dict[str, tuple[float, float]] = {}

    @property
    def details(self) -> FitDetails:
        """For Stiffscope's own plots. It is no part of the stable API."""
        best = self._optima[0]
        return FitDetails(self._objective, best.place, best.residuals, self._source.clock)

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
        if data.subjects:
            own["subject"] = np.array(data.subjects)[data.experiment]
        return pd.concat([pd.DataFrame(own), known], axis=1)

    def _subject(self, subject: object) -> str | None:
        subjects = self._objective.data.subjects
        if subject is None:
            return subjects[0] if subjects else None
        if not subjects:
            raise StiffscopeError("This fit has no subjects. Name their column with `by=`.")
        label = f"{subject:.15g}" if isinstance(subject, float) else str(subject)
        if label not in subjects:
            raise StiffscopeError(unknown("subject", label, dict.fromkeys(subjects)))
        return label

    def parameters_of(self, subject: object = None) -> dict[str, float]:
        """The fitted values for one subject, by default the first, as the model names them."""
        return self._objective.box.of_subject(self.parameters.values(), self._subject(subject))

    @one_blas_thread
    @np.errstate(over="ignore", invalid="ignore")
    def interval(self, name: str) -> tuple[float, float]:
        """One of the `intervals`."""
        if name not in self.parameters:
            raise StiffscopeError(unknown("fitted parameter", name, self.parameters))
        if name not in self._intervals:
            i = list(self.parameters).index(name)
            self._intervals[name] = self._interval_end(i, -1), self._interval_end(i, 1)
        return self._intervals[name]

    def _interval_end(self, i: int, side: int) -> float:
        parameter, uncertainty = self._objective.box.varied[i], self._uncertainty
        fitting = [self._optima[0], *rivals_among(self._optima, uncertainty)]
        furthest = max(fitting, key=lambda optimum: side * optimum.place[i])
        least = self.sum_of_squares
        near = [o for o in self._optima + self._others if o.total <= least + uncertainty.allowance]
        profile = Profile(self._objective, uncertainty, least, i, side)
        end = profile.end(furthest, near[: 1 + _MOST_OTHER_STARTS])
        if profile.lowest < least - _BETTER_FIT_SHARE * uncertainty.allowance:
            self._warn(
                f"The profile of `{parameter.name}` came upon a sum of squares of "
                f"{profile.lowest:.5g}, so this is not the best fit. Try another seed."
            )
        if math.isnan(end):
            self._warn(
                f"The {'upper' if side > 0 else 'lower'} end of the interval of `{parameter.name}` "
                "is not known: near it, the model cannot be solved or the search does not converge."
            )
            return end
        return float(parameter.from_unit(end))

    def _warn(self, text: str) -> None:
        self.notes.append(Note(text, "accuracy"))
        warnings.warn(self.notes[-1], AccuracyWarning, stacklevel=6)

    def intervals(self) -> dict[str, tuple[float, float]]:
        """95% intervals by profile likelihood, which may take more solves than the fit.

        Returns
        -------
        dict of name to (low, high)
            An interval ends at the parameter's range where the data allow that. It spans all the
            optima that fit as well as the best. An end that cannot be confirmed is NaN.

        Warns
        -----
        AccuracyWarning
            For such an end, and if a better fit turns up. Both are added to the `notes`.
        """
        return {name: self.interval(name) for name in self.parameters}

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
        subject: object = None,
    ) -> Prediction:
        """A fitted curve, with the 95% band that the parameters' errors give it to first order.

        Parameters
        ----------
        times : float or array
            As in the table. Where an offset keeps them apart, the model's own times do as well.
        state : str, optional
            A state or an output; by default the first that was measured.
        parameters : mapping, optional
            The known parameters of an experiment; by default those of the subject's first.
        subject : str or number, optional
            As in the column `by`; by default the first.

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
        if fitted := set(given) & set(self.parameters_of()):
            raise StiffscopeError(f"`{min(fitted)}` was fitted, so it cannot be given.")
        if not t.size:
            return Prediction(t, t, t)
        label = self._subject(subject)
        known = data.experiments[0 if label is None else data.subjects.index(label)]
        asked = asking(t.ravel(), [(known | given, state)])
        asked = replace(asked, subjects=() if label is None else (label,))
        curve = Objective(self._objective.forward.checked(), asked, self._objective.box, "plain")
        place = self._optima[0].place
        mean = -curve.residuals(place[None], exact=True)[0]
        if np.isnan(mean).any():
            raise SolveError(f"The fitted model has no such curve. {curve.forward.cause}")
        slopes = curve.jacobian(place, -mean, np.arange(len(place)), exact=True, central=True)
        variance = ((slopes @ self._uncertainty.covariance) * slopes).sum(axis=1)
        variance += curve.doubt(place) ** 2
        width = self._uncertainty.quantile * np.sqrt(np.maximum(variance, 0))
        # What the data leave free cannot change a measured curve, but it may change this one.
        free_slopes = np.abs(slopes @ self._uncertainty.free_directions.T).sum(axis=1)
        least = _LEAST_FREE_SLOPE_SHARE * np.abs(slopes).sum(axis=1).max()
        width += np.where(free_slopes > least, free_slopes, 0)
        return Prediction(*(a.reshape(t.shape) for a in (mean, mean - width, mean + width)))

    def __repr__(self) -> str:
        values = (
            f"{n} = {v:.6g} ± {self.standard_errors[n]:.2g}" for n, v in self.parameters.items()
        )
        return f"Calibration({', '.join(values)}; sum of squares {self.sum_of_squares:.6g})"
