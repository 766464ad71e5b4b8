"""Saying in words where a surrogate is not to be trusted."""

from collections.abc import Sequence

import numpy as np

from stiffscope.arrays import Array
from stiffscope.notes import Note
from stiffscope.problems.parameters import Box, Parameter, format_number
from stiffscope.problems.trajectory import Trajectory
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.model import StateModel
from stiffscope.surrogate.regimes import regimes_of
from stiffscope.surrogate.sampling import Doubt
from stiffscope.surrogate.trials import INACCURATE

_MOST_OF_A_RANGE = 0.8
_WORST_SHARE = 0.3  # of the largest error: what counts as the worst part
_MOST_PLACES = 3
_CHAOS_SHARE = 0.05


def _range(parameter: Parameter, low: float, high: float) -> str:
    ends = parameter.from_unit([low, high])
    # Enough digits to tell the ends apart.
    digits = 3 + int(max(np.log10(np.abs(ends).max() / (np.ptp(ends) or np.inf) + 1) - 0.5, 0))
    first, last = (format_number(float(f"{end:.{digits}g}")) for end in ends)
    return (
        f"{parameter.name} from {first} to {last}" if low < high else f"{parameter.name} = {first}"
    )


def region(box: Box, points: Array) -> str:
    """Name the part of the box that holds these points."""
    ends = zip(box.varied, points.min(axis=0), points.max(axis=0), strict=True)
    parts = [_range(p, low, high) for p, low, high in ends if high - low < _MOST_OF_A_RANGE]
    return " and ".join(parts) or "much of the range"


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
        "chaotic there. Neighbouring runs soon part, so more solves will not help. Shorten the "
        "span."
    )


def _on_gaps(state: str, model: StateModel, layout: Layout, box: Box) -> str:
    """Where single curves are off, the worst place first."""
    if not len(layout.edges):
        return ""
    errors = model.error_at(layout.midpoints)
    floor = max(float(patch.floor_errors.max()) for patch in model.patches)
    if errors.max() < max(INACCURATE, 1.5 * floor) and model.error_estimate < max(
        INACCURATE, 1.5 * floor
    ):
        return ""
    is_bad = errors >= min(max(_WORST_SHARE * errors.max(), INACCURATE), errors.max())
    cluster = layout.components(is_bad)[layout.edges[:, 0]]
    worst_first = list(dict.fromkeys(cluster[np.argsort(-errors)[: is_bad.sum()]]))
    places = [
        region(box, layout.points[layout.edges[is_bad & (cluster == number)].ravel()])
        for number in worst_first[:_MOST_PLACES]
    ]
    where = "; and for ".join(dict.fromkeys(places))
    typical = np.median(errors[is_bad])
    size = "over 100%" if typical > 1 else f"about {max(typical, INACCURATE):.0%}"
    note = f"{state} is not accurate for {where}: the error there is {size}."
    elsewhere = np.median(model.error_at(layout.probes))
    if elsewhere < INACCURATE / 10:
        note += f" Over the whole range it is typically {elsewhere:.0e}."
    return f"{note} {_advice(model, layout, box, is_bad)}"


def _advice(model: StateModel, layout: Layout, box: Box, is_bad: np.ndarray) -> str:
    regimes = regimes_of(model, layout, box)
    ends = np.sort(regimes.part_of_run[layout.edges])
    changes = [
        (a, b)
        for a, b in np.unique(ends[is_bad], axis=0)
        if regimes.parts[a].description.split()[0] != regimes.parts[b].description.split()[0]
    ] or [(a, b) for a, b in np.unique(ends[is_bad], axis=0) if a != b and len(model.patches) > 1]
    if not changes:
        return "More solves or a narrower range will help."
    a, b = changes[0]
    border = layout.points[layout.edges[(ends == (a, b)).all(axis=1)].ravel()]
    return (
        f"The solution changes its character within {region(box, border)}, as at a bifurcation: "
        f"on one side it {regimes.parts[a].description}, and on the other it "
        f"{regimes.parts[b].description}. More solves narrow that down."
    )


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
