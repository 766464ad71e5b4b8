"""Fitting one state: with one patch if that is enough, and else with local ones.

Local patches overlap, and are tried around every run that is not yet well served. One that reaches
across a change of behaviour predicts badly, and so owns nothing; its neighbours on either side do.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from stiffscope.arrays import Array
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.problems.clock import Clock
from stiffscope.surrogate.behaviour import Behaviour, behaviour_of
from stiffscope.surrogate.family import Family, Rows
from stiffscope.surrogate.layout import Indices, Layout
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.patch import Patch, neighbour_weights
from stiffscope.surrogate.sampling import Doubt
from stiffscope.surrogate.selection import Selection
from stiffscope.surrogate.tabulation import as_patch, finished_patch
from stiffscope.surrogate.trials import INACCURATE, SOLVER_NOISE, Trial
from stiffscope.warping.landmarks import Track

# By dimensions: the runs in a local patch. Large ones are more accurate where all is smooth, and
# small ones fit between boundaries.
_PATCH_SIZES = {1: (12, 7), 2: (32, 16), 3: (60, 32), 4: (70,)}
_CORE_SHARE = 0.3  # of a patch: the runs for which no other patch of its size is tried
_FEWEST_PER_DIMENSION = 3
# Local patches are tried above this error; with runs for many of them, also above the second.
_POOR, _IMPROVABLE = 2e-3, 3e-6
_MANY_PATCHES = 3
_WELL_SERVED = 5e-7
# Of many patches, one looks best by luck. So a local one must beat the whole by this factor.
_LOCAL_MARGIN = 3
# A patch that improves on the others by less than this factor is not worth its memory.
_REDUNDANT = 1.5
_WHOLE_UP_TO = 60  # runs; beyond, a whole patch that owned little is not tried again
_CHAOTIC_ERROR = 0.03


class Supply(Protocol):
    """Where the runs of a fit come from."""

    clock: Clock

    def tracks(self, state: str, groups: Sequence[Indices], *, is_whole: bool) -> list[Track]:
        """Every run, those in a group continued until they can be lined up with each other."""

    def doubt(self, state: str, run: int) -> Doubt | None: ...


class _Candidate(NamedTuple):
    selection: Selection
    trial: Trial
    errors: Array  # around every run of the layout; infinite for those that are no members


def _around_members(selection: Selection, trial: Trial) -> Array:
    places = trial.kernel.hyper.places(selection.judge.points)
    std = trial.kernel.local_std
    weights = neighbour_weights(places, places)
    # A run's own residual may be small by luck.
    gap = std / np.exp(weights @ np.log(std))
    smoothed = np.maximum(gap, 1) * (weights @ np.sqrt(trial.errors)) ** 2
    errors = np.full(selection.family.layout.count, np.inf)
    errors[selection.members] = (
        np.sqrt(smoothed * np.maximum(smoothed, trial.errors)) + SOLVER_NOISE
    )
    return errors if selection.judge.is_whole else _LOCAL_MARGIN * errors


class Patchwork:
    """Fits one state again and again as runs come in."""

    def __init__(self, state: str, natural_bends: Array, *, align: bool, may_split: bool) -> None:
        self._state, self._natural_bends = state, natural_bends
        self._align, self._may_split = align, may_split and align
        self._rows: Rows = {}
        self._tries_whole = True
        self._behaviours: list[Behaviour] = []
        self._chosen: list[_Candidate] = []
        #: The Gaussian kernel of the whole patch.
        self.gaussian: Hyperparameters | None = None
        #: How far the whole patch is from a smooth fit.
        self.roughness = math.inf

    def update(self, supply: Supply, layout: Layout) -> StateModel:
        """A coarse model without a band, which is enough to plan more solves."""
        self._layout, everyone = layout, np.arange(layout.count)
        whole = [everyone] if self._tries_whole and self._align else []
        tracks = supply.tracks(self._state, whole, is_whole=True)
        self._behaviours += [behaviour_of(t, supply.clock) for t in tracks[len(self._behaviours) :]]
        doubts = [supply.doubt(self._state, run) for run in range(layout.count)]
        family = Family(tracks, layout, doubts.__getitem__, self._rows)
        candidates = []
        if self._tries_whole:
            selection = Selection(
                family,
                everyone,
                align=self._align,
                natural_bends=self._natural_bends,
                earlier=self.gaussian,
            )
            candidates.append(self._candidate(selection))
            self.gaussian, self.roughness = selection.gaussian, candidates[0].trial.roughness
        if not candidates or self._needs_local(candidates[0]):

            def fitted(groups: list[Indices]) -> list[_Candidate]:
                family.tracks = supply.tracks(self._state, groups, is_whole=False)
                return [self._candidate(Selection(family, group, align=True)) for group in groups]

            candidates = self._with_local(candidates, fitted)
        self._rows, self._family = family.rows, family
        self._chosen = _fewest(candidates, layout)
        is_used = self._chosen[0].selection.judge.is_whole
        self._tries_whole = layout.count < _WHOLE_UP_TO or is_used
        return self._model([as_patch(c.selection, c.trial) for c in self._chosen])

    def finish(self) -> StateModel:
        """The best model from the last update."""
        contenders = 3 if len(self._chosen) == 1 else 2
        patches = [
            finished_patch(c.selection, c.selection.finalists(contenders)) for c in self._chosen
        ]
        return self._model(patches)

    def release(self) -> None:
        """Forget the tables, which are large."""
        self._rows, self._chosen = {}, []
        del self._family

    def _candidate(self, selection: Selection) -> _Candidate:
        trial = selection.leader(2 if selection.judge.is_whole else 1)
        return _Candidate(selection, trial, _around_members(selection, trial))

    def _needs_local(self, whole: _Candidate) -> bool:
        layout, error = self._layout, whole.trial.roughness
        sizes = _PATCH_SIZES.get(layout.dimensions, (10 * layout.dimensions,))
        if not self._may_split or not layout.dimensions or layout.count < 1.5 * sizes[-1]:
            return False
        floor = 0.0
        if doubt := whole.selection.family.doubts(0):
            floor = 2 * math.hypot(*doubt.rms()) / whole.selection.family.sizes[0]
        has_many = layout.count >= _MANY_PATCHES * sizes[0]
        return error > max(_IMPROVABLE if has_many else _POOR, floor)

    def _with_local(
        self, candidates: list[_Candidate], fitted: Callable[[list[Indices]], list[_Candidate]]
    ) -> list[_Candidate]:
        layout = self._layout
        patterns = [behaviour.pattern for behaviour in self._behaviours]
        alike = layout.components(np.array([patterns[i] == patterns[j] for i, j in layout.edges]))
        tried = {tuple(c.selection.members) for c in candidates} | {tuple(range(layout.count))}

        def add(groups: list[Indices]) -> None:
            new = {tuple(np.sort(group)) for group in groups if _spans(layout, group)} - tried
            tried.update(new)
            candidates.extend(fitted([np.array(group) for group in sorted(new)]))

        sizes = _PATCH_SIZES.get(layout.dimensions, ())
        regions = [np.flatnonzero(alike == number) for number in np.unique(alike)]
        add([region for region in regions if not sizes or len(region) <= 3 * sizes[0]])
        for place, size in enumerate(sizes):
            best = np.min([c.errors for c in candidates] or [np.full(layout.count, np.inf)], axis=0)
            limit = max(
                _WELL_SERVED * _LOCAL_MARGIN,
                np.quantile(best[np.isfinite(best)], 0.3)
                if place and np.isfinite(best).any()
                else 0,
            )
            add(_neighbourhoods(layout, best > limit, size, alike))
        covered = np.isfinite([c.errors for c in candidates]).any(axis=0) if candidates else [False]
        if not np.all(covered):
            candidates.extend(fitted([np.arange(layout.count)]))
        return candidates

    def _model(self, patches: Sequence[Patch]) -> StateModel:
        layout, family = self._layout, self._family
        track = family.tracks[0]
        model = StateModel(
            patches=tuple(patches),
            points=layout.points,
            owners=np.argmin([c.errors for c in self._chosen], axis=0),
            metric=layout.metric,
            behaviours=(),
            span=(float(track.start), float(track.end)),
            error_estimate=math.nan,
        )
        if len(patches) == 1:
            errors = np.hypot(patches[0].errors, patches[0].floor_errors)
            at_probes = errors[layout.nearest]
        else:
            errors = np.min([c.errors for c in self._chosen], axis=0) / _LOCAL_MARGIN
            at_probes = model.error_at(layout.probes)
        # Pooled over the box, where a large curve counts for more than a small one.
        sizes = family.sizes[layout.nearest] / family.sizes.max()
        estimate = float(np.linalg.norm(at_probes * sizes) / np.linalg.norm(sizes))
        behaviours = (
            b._replace(kind="chaotic") if b.kind == "irregular" and error > _CHAOTIC_ERROR else b
            for b, error in zip(self._behaviours, errors, strict=True)
        )
        return replace(model, behaviours=tuple(behaviours), error_estimate=estimate)


def _spans(layout: Layout, group: Indices) -> bool:
    """Whether these runs are enough to show how the curves change along every parameter."""
    if len(group) < _FEWEST_PER_DIMENSION * layout.dimensions + 1:
        return False
    return all(
        len(np.unique(column[group])) >= min(len(np.unique(column)), _FEWEST_PER_DIMENSION)
        for column in layout.points.T
    )


def _neighbourhoods(layout: Layout, needy: np.ndarray, size: int, alike: Indices) -> list[Indices]:
    """Groups around the needy runs: of their nearest, and of their nearest that behave alike."""
    groups = []
    for only_alike in (False, True):
        waiting = needy.copy()
        for centre in np.argsort(layout.points[:, 0]):
            if not waiting[centre]:
                continue
            order = np.argsort(layout.remoteness[centre])
            if only_alike:
                if (alike[order[:size]] == alike[centre]).all():
                    continue
                order = order[alike[order] == alike[centre]]
            groups.append(order[:size])
            waiting[order[: math.ceil(_CORE_SHARE * size) + only_alike]] = False
    return groups


def _fewest(candidates: list[_Candidate], layout: Layout) -> list[_Candidate]:
    """Without those that the others nearly match, the least useful going first."""
    errors = np.array([candidate.errors for candidate in candidates])
    # The gap between two runs is served by a patch that holds both, if that is any good.
    gaps = np.minimum(errors[:, layout.edges].max(axis=2), _LOCAL_MARGIN * INACCURATE)
    errors = np.hstack([errors, gaps])
    best, kept = errors.min(axis=0), np.ones(len(candidates), dtype=bool)
    owned = np.bincount(errors.argmin(axis=0), minlength=len(candidates))
    for number in np.argsort(owned, kind="stable"):
        kept[number] = False
        kept[number] = not kept.any() or (errors[kept].min(axis=0) > _REDUNDANT * best).any()
    return [candidate for candidate, is_kept in zip(candidates, kept, strict=True) if is_kept]
