"""Saying in words where a surrogate is not to be trusted."""

from collections.abc import Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, Parameter, format_number
from stiffscope.problems.trajectory import Trajectory
from stiffscope.surrogate.classes.regimes import regimes_of
from stiffscope.surrogate.layout import MAX_DIVIDED_DIMENSIONS, Layout
from stiffscope.surrogate.model import NO_RIVAL, StateModel
from stiffscope.surrogate.patches.cross_validation import INACCURATE
from stiffscope.surrogate.patches.sample_errors import Doubt

_MOST_OF_A_RANGE = 0.8  # A parameter is not named for a region that covers more of it.
_WORST_SHARE = 0.3  # of the largest error: what counts as the worst part
_MOST_NAMED = 2  # parameters
# In many parameters, a region is named without this share of its points at each end.
_STRAYS = 0.05
_MINOR = 0.4  # of the most that any parameter does to the behaviour
_CHAOS_SHARE = 0.05  # of the box; fewer irregular runs may only lie on a boundary


def _range(parameter: Parameter, low: float, high: float) -> str:
    ends = parameter.from_unit([low, high])
    # Enough digits to tell the ends apart.
    digits = 3 + int(max(np.log10(np.abs(ends).max() / (np.ptp(ends) or np.inf) + 1) - 0.5, 0))
    first, last = (format_number(float(f"{end:.{digits}g}")) for end in ends)
    return (
        f"{parameter.name} from {first} to {last}" if low < high else f"{parameter.name} = {first}"
    )


def region(box: Box, points: Array, strays: float = 0) -> str:
    """Name the part of the box that holds these points, by the parameters that narrow it most."""
    low, high = np.quantile(points, [strays, 1 - strays], axis=0)
    narrowest = np.argsort(high - low, kind="stable")[:_MOST_NAMED]
    named = [i for i in sorted(narrowest) if high[i] - low[i] < _MOST_OF_A_RANGE - 2 * strays]
    return (
        " and ".join(_range(box.varied[i], low[i], high[i]) for i in named) or "much of the range"
    )


def _share(value: float) -> str:
    return f"{format_number(float(f'{100 * value:.1g}'))}%" if value >= 1e-4 else f"{value:.0e}"


def notes_on(
    state: str, model: StateModel, layout: Layout, box: Box, doubts: Sequence[Doubt | None]
) -> list[Note]:
    notes = [_on_samples(state, model, doubts)]
    if box.dimensions:
        notes.insert(0, _on_chaos(state, model, layout, box) or _on_gaps(state, model, layout, box))
    return [Note(text, "accuracy", state) for text in notes if text]


def _on_chaos(state: str, model: StateModel, layout: Layout, box: Box) -> str:
    is_chaotic = np.array([behaviour.kind == "chaotic" for behaviour in model.behaviours])
    if is_chaotic.sum() < 3 or layout.shares[is_chaotic].sum() < _CHAOS_SHARE:
        return ""
    return (
        f"{state} is not accurate for {region(box, layout.points[is_chaotic])}: the solution looks "
        "chaotic there. Neighbouring runs soon part, so only a shorter span will help."
    )


def _on_gaps(state: str, model: StateModel, layout: Layout, box: Box) -> str:
    """Where single curves are worst, and how good they are as a rule."""
    if not len(layout.edges):
        return ""
    is_dense = layout.dimensions <= MAX_DIVIDED_DIMENSIONS
    places = layout.midpoints if is_dense else layout.probes
    route = model.route(places)
    errors = model.errors_on(places, route).total
    floor = max(float(patch.floor_errors.max()) for patch in model.patches)
    if max(errors.max(), model.error_estimate) < max(INACCURATE, 1.5 * floor):
        return ""
    is_bad = errors >= min(max(_WORST_SHARE * errors.max(), INACCURATE), errors.max())
    regimes = regimes_of(model, layout, box)
    sides = np.sort(regimes.part_of_run[np.column_stack([route.run, route.rival_run])])
    is_boundary = is_bad & (route.rival != NO_RIVAL) & (sides[:, 0] != sides[:, 1])
    if is_boundary.any():
        pairs, counts = np.unique(sides[is_boundary], axis=0, return_counts=True)
        pair = pairs[counts.argmax()]
        is_bad = is_boundary & (sides == pair).all(axis=1)
    if is_dense:
        cluster = layout.components(is_bad)[layout.edges[:, 0]]
        worst = is_bad & (cluster == cluster[np.argmax(errors * is_bad)])
        where = f"for {region(box, layout.points[layout.edges[worst].ravel()])}"
    else:
        where = f"for {region(box, places[is_bad], _STRAYS)}"

    if not is_boundary.any():
        typical = float(np.median(errors[is_bad]))
        size = "100% or more" if typical >= 1 else f"about {_share(max(typical, INACCURATE))}"
        cause = f"the error there is {size}"
    else:
        if "much of" in where or not is_dense:
            where = f"near a boundary that {_deciders(model, layout, box)}"
        a, b = (regimes.parts[side].description for side in pair)
        cause = f"it changes its character there, and on one side {a}, on the other {b}"
    _, shape, timing = np.median(model.errors_at(layout.probes), axis=1)
    late = f", and its timing by {_share(timing)} of the span" if timing else ""
    return (
        f"{state} is not accurate {where}: {cause}. Over the whole range its shape is typically "
        f"off by {_share(shape)}{late}; more solves will help."
    )


def _deciders(model: StateModel, layout: Layout, box: Box) -> str:
    """The parameters whose change most often changes the behaviour."""
    probes, changes = layout.probes, []
    before = model.parts.probabilities(probes).argmax(axis=1)
    for column in np.eye(box.dimensions, dtype=bool):
        moved = np.where(column, (probes + 0.5) % 1, probes)
        changes.append(np.mean(model.parts.probabilities(moved).argmax(axis=1) != before))
    first = np.argsort(changes)[::-1][:_MOST_NAMED]
    names = [box.varied[i].name for i in first if changes[i] >= _MINOR * max(changes)]
    return f"depends mostly on {' and '.join(names)}"


def _on_samples(state: str, model: StateModel, doubts: Sequence[Doubt | None]) -> str:
    sizes = np.ones(len(doubts))
    for patch in model.patches:
        sizes[patch.members] = patch.sizes
    own = [np.divide(doubt.rms(), size) for doubt, size in zip(doubts, sizes, strict=True) if doubt]
    if not own or np.linalg.norm(own, axis=1).max() < INACCURATE / 2:
        return ""
    between, noise = np.max(own, axis=0)
    if noise > between:
        return f"The samples of {state} are noisy, by up to {noise:.1%}. The band counts that."
    return (
        f"The samples of {state} are too far apart in time to show its shape: between them the "
        f"error is up to about {between:.1%}. The band counts that; export more times to lower it."
    )


def failure_note(box: Box, failed: Array, causes: Sequence[str], attempts: int) -> Note:
    return Note(
        f"{len(failed)} of {attempts} solves failed, for {region(box, failed)}; predictions there "
        f"are guesses. {causes[0]}",
        "failure",
    )


def solver_notes(box: Box, points: Array, runs: Sequence[Trajectory]) -> list[Note]:
    doubted = [i for i, run in enumerate(runs) if run.notes]
    if not doubted:
        return []
    place = f", for {region(box, points[doubted])}" if box.dimensions else ""
    cause = runs[doubted[0]].notes[0]
    return [
        Note(f"The solver doubts {len(doubted)} of {len(runs)} runs{place}. {cause}", "solving")
    ]
