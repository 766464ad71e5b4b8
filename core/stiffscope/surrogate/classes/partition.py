"""Fitting one state: the runs are sorted by behaviour, and each class is aligned on its own.

Classes are tried from coarse to fine. A finer one stands only if its runs then predict each other
better, so a smooth family stays whole, whatever its runs are called.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stiffscope.arrays import Array, Indices
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.surrogate.classes.behaviour import LOOK_AHEAD, Behaviour, behaviour_of, is_undecided
from stiffscope.surrogate.classes.classifier import Classifier
from stiffscope.surrogate.classes.neighbourhoods import PATCH_SIZES, needed, neighbourhoods
from stiffscope.surrogate.classes.sorting import (
    FEWEST_TO_SORT,
    groups_of,
    numbered,
    oscillating,
    parts_of,
    sortings,
)
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.patches.cross_validation import INACCURATE, SOLVER_NOISE, Trial
from stiffscope.surrogate.patches.family import Family, RowCache
from stiffscope.surrogate.patches.patch import Patch, neighbour_weights
from stiffscope.surrogate.patches.selection import Selection
from stiffscope.surrogate.patches.tabulation import UNTESTED, as_patch, finished_patch
from stiffscope.surrogate.training.solves import GivenRuns

# The runs are divided above this error; with runs for many local patches, also above the second.
_POOR_ERROR, _IMPROVABLE_ERROR = 2e-3, 3e-6
_MANY_PATCHES = 3
_SHORTLISTED = 3  # alignments that get every option tried; one fewer for each of several patches
_WELL_SERVED = 1.5e-6  # an error; a local patch would gain nothing that anyone needs
# Of many patches, one looks best by luck. So a class must win by the first factor; by the second
# if its runs are served well already, as must a neighbourhood.
_CLASS_MARGIN, _LOCAL_MARGIN = 1.2, 3
_LEVELS_TO_DIVIDE = 10  # With fewer along an axis, a local patch of a grid mostly extrapolates.
_WHOLE_UP_TO = 40  # runs; beyond, a whole patch that owned nothing is not tried again
_CHAOTIC_ERROR = 0.03  # An irregular run that its neighbours miss by more is called chaotic.


class _Fitted(NamedTuple):
    selection: Selection
    trial: Trial
    errors: Array  # around every run of the layout; infinite for those that it does not serve


def _around_members(selection: Selection, trial: Trial) -> Array:
    kernel = trial.recipe.kernel
    places = kernel.hyper.places(selection.validation.points)
    weights = neighbour_weights(places, places)
    # A run's own residual may be small by luck.
    gap = kernel.local_std / np.exp(weights @ np.log(kernel.local_std))
    smoothed = np.maximum(gap, 1) * (weights @ np.sqrt(trial.scores)) ** 2
    own = np.sqrt(smoothed * np.maximum(smoothed, trial.scores)) + SOLVER_NOISE
    errors = np.full(selection.family.layout.count, np.inf)
    errors[selection.members] = np.maximum(own, UNTESTED * selection.is_untested)
    return errors


def _typical(errors: Array) -> float:
    return float(np.exp(np.log(errors).mean()))


class Partition:
    """Fits one state again and again as runs come in.

    `natural_bends` make wide ranges logarithmic, and `log_bends` all that are positive.
    """

    def __init__(
        self, state: str, natural_bends: Array, log_bends: Array, *, align: bool, may_split: bool
    ) -> None:
        self._state, self._natural_bends, self._log_bends = state, natural_bends, log_bends
        self._align, self._may_split = align, may_split and align
        self._rows: RowCache = {}
        self._tries_whole = True
        self._behaviours: list[Behaviour] = []
        self._looked_at = 0
        self._chosen: list[_Fitted] = []
        #: The patch over all runs, if one was tried. Of the last such, the kernel and the score.
        self.whole: Patch | None = None
        self.gaussian: Hyperparameters | None = None
        self.score = math.inf

    def update(self, supply: GivenRuns, layout: Layout) -> StateModel:
        """A coarse model without a band, which is enough to plan more solves."""
        self._supply, self._layout, everyone = supply, layout, np.arange(layout.count)
        tracks = supply.tracks(self._state, [everyone] if self._tries_whole and self._align else [])
        self._behaviours += [behaviour_of(t, supply.clock) for t in tracks[len(self._behaviours) :]]
        doubts = [supply.doubt(self._state, run) for run in range(layout.count)]
        self._family = Family(tracks, layout, doubts.__getitem__, self._rows)
        self._tried = {everyone.tobytes()} if self._tries_whole else set()
        chosen, classes, self.whole = [], np.zeros(layout.count, np.intp), None
        if self._tries_whole:
            selection = Selection(
                self._family,
                everyone,
                align=self._align,
                natural_bends=self._natural_bends,
                earlier=self.gaussian,
            )
            chosen.append(self._candidate(selection))
            self.whole = as_patch(selection, chosen[0].trial)
            self.gaussian, self.score = selection.gaussian, chosen[0].trial.score
        may_split = self._may_split and layout.dimensions and layout.count >= FEWEST_TO_SORT
        if may_split and not (chosen and self._is_good_enough(chosen[0])):
            chosen, classes, finest = self._in_classes(chosen)
            chosen = self._with_neighbourhoods(chosen, finest)
        self._rows, self._chosen = self._family.rows, chosen
        is_used = any(candidate.selection.validation.is_whole for candidate in chosen)
        self._tries_whole = layout.count < _WHOLE_UP_TO or is_used
        self._classes = self._classifier(classes, self._behaviours)
        return self._model([as_patch(c.selection, c.trial) for c in chosen])

    def finish(self) -> StateModel:
        """The best model from the last update."""
        shortlisted = _SHORTLISTED if len(self._chosen) == 1 else _SHORTLISTED - 1
        patches = [
            finished_patch(c.selection, c.selection.candidates(shortlisted)) for c in self._chosen
        ]
        model = self._estimated(self._model(patches))
        # With every option tried, the whole may turn out exact, and better than its parts.
        if len(patches) > 1 and len(patches[0].members) == self._layout.count:
            zeros = np.zeros_like(model.owners)
            whole = self._estimated(replace(model, patches=model.patches[:1], owners=zeros))
            if whole.error_estimate < min(model.error_estimate, _IMPROVABLE_ERROR):
                model = replace(whole, classes=self._classifier(zeros, self._behaviours))
        parts = parts_of(model.behaviours, self._layout)
        return replace(model, parts=self._classifier(parts, model.behaviours))

    def _estimated(self, model: StateModel) -> StateModel:
        """With its error pooled over the box, where a large curve counts for more."""
        layout = self._layout
        if len(model.patches) == 1:
            (patch,) = model.patches
            errors = np.hypot(patch.errors.total, patch.floor_errors)[layout.nearest]
        else:
            errors = model.errors_at(layout.probes).total
        sizes = self._family.sizes[layout.nearest] / self._family.sizes.max()
        estimate = float(np.linalg.norm(errors * sizes) / np.linalg.norm(sizes))
        return replace(model, error_estimate=estimate)

    def release(self) -> None:
        """Forget the tables, which are large."""
        self._rows, self._chosen, self.whole = {}, [], None
        del self._family

    def _classifier(self, labels: Indices, behaviours: Sequence[Behaviour]) -> Classifier:
        families = oscillating(behaviours)
        return Classifier.learned(self._layout.points, families, labels, self._log_bends)

    def _candidate(self, selection: Selection) -> _Fitted:
        trial = selection.best_so_far(2 if selection.validation.is_whole else 1)
        return _Fitted(selection, trial, _around_members(selection, trial))

    def _fitted(self, groups: Sequence[Indices]) -> list[_Fitted]:
        """Those of the groups that have not been tried."""
        new = {group.tobytes(): group for group in groups if group.tobytes() not in self._tried}
        self._tried.update(new)
        self._family.tracks = self._supply.tracks(self._state, list(new.values()))
        return [self._candidate(Selection(self._family, g, align=True)) for g in new.values()]

    def _good_enough(self) -> float:
        """The error below which dividing the runs gains nothing."""
        layout, floor = self._layout, 0.0
        if doubt := self._family.doubts(0):
            floor = 2 * math.hypot(*doubt.rms()) / self._family.sizes[0]
        has_many = layout.count >= _MANY_PATCHES * PATCH_SIZES.get(layout.dimensions, [math.inf])[0]
        # Across a kink, two classes are far better than one patch that looks good enough.
        has_unlike_causes = len({track.causes for track in self._family.tracks}) > 1
        return max(_IMPROVABLE_ERROR if has_many or has_unlike_causes else _POOR_ERROR, floor)

    def _is_good_enough(self, whole: _Fitted) -> bool:
        return whole.selection.validation.mean(whole.trial.errors.total) <= self._good_enough()

    def _looked_ahead(self, spans: float) -> list[Behaviour]:
        """One spike in the span may be the only one, or the first of many.

        Runs that do not tell are continued to this many spans, and judged by all that they show.
        """
        clock, behaviours = self._supply.clock, list(self._behaviours)
        (start, end), new = clock.span, range(self._looked_at, self._layout.count)
        undecided = [run for run in new if is_undecided(behaviours[run])]
        reach = np.full(self._layout.count, end)
        reach[undecided] += (spans - 1) * (end - start)
        tracks = self._supply.looked_ahead(self._state, reach)
        for run in undecided:
            behaviours[run] = behaviour_of(tracks[run], clock, looks_ahead=True)
        return behaviours

    def _may_gain(self, group: Indices, errors: Array) -> bool:
        """Whether runs with these errors might do better as a class of their own."""
        # A line of a grid would look perfect, and knows nothing of what lies beside it.
        if self._layout.levels is not None and not self._layout.is_spanned_by(group):
            return False
        if len(errors) <= self._layout.dimensions + 1:
            return _typical(errors) > _CLASS_MARGIN * UNTESTED
        return len(errors) < self._layout.count and errors.mean() > self._good_enough()

    def _in_classes(self, found: list[_Fitted]) -> tuple[list[_Fitted], Indices, Indices]:
        """The patches of the classes that stand, each run's class, and the finest sorting."""
        count = self._layout.count
        self._behaviours, self._looked_at = self._looked_ahead(LOOK_AHEAD), count
        errors = found[0].errors.copy() if found else np.full(count, np.inf)
        served_by, causes = np.zeros(count, np.intp), [t.causes for t in self._family.tracks]
        for labels in sortings(self._behaviours, causes, self._layout):
            groups = [g for g in groups_of(labels) if self._may_gain(g, errors[g])]
            for candidate in self._fitted(groups):
                runs = candidate.selection.members
                before = _typical(errors[runs])
                margin = _CLASS_MARGIN if before > INACCURATE / 2 else _LOCAL_MARGIN
                if margin * _typical(candidate.errors[runs]) < before:
                    errors[runs], served_by[runs] = candidate.errors[runs], len(found)
                    found = [*found, candidate]
        if not found:
            found = self._fitted([np.arange(count)])
        standing = []
        for number in np.unique(served_by):
            candidate = found[number]
            margin = 1 if candidate.selection.validation.is_whole else _LOCAL_MARGIN
            own = np.where(served_by == number, margin * candidate.errors, np.inf)
            standing.append(candidate._replace(errors=own))
        return standing, numbered(served_by.tolist()), labels

    def _with_neighbourhoods(self, chosen: list[_Fitted], alike: Indices) -> list[_Fitted]:
        layout, sizes = self._layout, PATCH_SIZES.get(self._layout.dimensions)
        if not sizes or layout.count < 1.5 * sizes[-1]:
            return chosen
        if layout.levels is not None and layout.levels.max(axis=1).min() + 1 < _LEVELS_TO_DIVIDE:
            return chosen
        for size in sizes:
            best = np.min([candidate.errors for candidate in chosen], axis=0)
            # The smaller ones are for where the larger ones did worst.
            limit = max(_WELL_SERVED, np.quantile(best, 0.3) if size < sizes[0] else 0)
            groups = neighbourhoods(layout, best > limit, size, alike)
            local = self._fitted([group for group in groups if len(group) < layout.count])
            chosen = [*chosen, *(c._replace(errors=_LOCAL_MARGIN * c.errors) for c in local)]
        kept = needed(np.array([candidate.errors for candidate in chosen]), layout)
        return [candidate for candidate, is_kept in zip(chosen, kept, strict=True) if is_kept]

    def _model(self, patches: Sequence[Patch]) -> StateModel:
        layout, track = self._layout, self._family.tracks[0]
        owners = np.argmin([candidate.errors for candidate in self._chosen], axis=0)
        errors = np.empty(layout.count)
        for number, patch in enumerate(patches):
            is_owned = owners[patch.members] == number
            errors[patch.members[is_owned]] = patch.errors.total[is_owned]
        behaviours = tuple(
            b._replace(kind="chaotic") if b.kind == "irregular" and error > _CHAOTIC_ERROR else b
            for b, error in zip(self._looked_ahead(spans=1), errors, strict=True)
        )
        return StateModel(
            patches=tuple(patches),
            points=layout.points,
            owners=owners,
            classes=self._classes,
            parts=Classifier.by_nearest(layout.points, parts_of(behaviours, layout)),
            metric=layout.metric,
            behaviours=behaviours,
            span=(float(track.start), float(track.end)),
            error_estimate=math.nan,
        )
