"""What a page says about where its curves come from, and how far to trust them."""

import math
from collections.abc import Mapping
from statistics import median

from stiffscope import Surrogate
from stiffscope.surrogate.surrogate import notes_on
from stiffscope_dashboard.computing.checking import OFF
from stiffscope_dashboard.computing.page.curves import RTOL, PageCurve
from stiffscope_dashboard.computing.page.lattice import Lattice, Notches
from stiffscope_dashboard.formatting import counted, percent, short

LatticeCurves = Mapping[Notches, PageCurve | None]

# Below this probability of the right behaviour, a curve is marked as doubtful.
_SURE = 0.9


def _drawn(curves: LatticeCurves) -> list[PageCurve]:
    return [curve for curve in curves.values() if curve]


def _share(fraction: float) -> str:
    return percent(fraction) if math.isfinite(fraction) else "unknown"


def _at_most(fraction: float) -> str:
    """Rounded up, so that a bound stays one."""
    step = 10.0 ** (math.floor(math.log10(max(fraction, 1e-5))) - 1)
    return percent(max(math.ceil(fraction / step) * step, 1e-5))


def account(lattice: Lattice, curves: LatticeCurves) -> list[str]:
    """Sentences on the whole page."""
    source, drawn = lattice.subject.source, _drawn(curves)
    if isinstance(source, Surrogate):
        errors = [curve.error for curve in drawn]
        trained = counted(source.solves, "solve" if source.problem else "run")
        origin = (
            f"The curves come from a surrogate trained on {trained}, not from the solver. Its "
            f"estimate of their relative l² error is {_share(median(errors))} for a typical curve, "
            f"and {_share(max(errors))} for the worst."
        )
    elif lattice.solver_errors:
        origin = (
            f"The curves come from the solver, at a tolerance of {short(RTOL)}. Against a much "
            f"tighter solve of {counted(len(lattice.solver_errors), 'curve')}, the relative l² "
            f"error is at most {_at_most(max(lattice.solver_errors))}."
        )
    else:
        origin = "The curves come from the solver, whose own error could not be checked."
    gap = _at_most(max(curve.line.gap for curve in drawn))
    sentences = [
        origin,
        f"Thinning and rounding them for this page moves a line by at most {gap} of its height "
        "and of the time axis.",
    ]
    if lattice.values:
        sentences.append(
            f"The page holds {counted(len(drawn), 'curve')}, one for each position of the "
            "sliders, and shows nothing of what lies between two positions."
        )
    return sentences


def cautions(lattice: Lattice, curves: LatticeCurves) -> list[str]:
    """What a reader should know before relying on the page."""
    source, drawn, found = lattice.subject.source, _drawn(curves), []
    if missing := len(curves) - len(drawn):
        found.append(f"Solves failed, so {missing} of {len(curves)} positions have no curve.")
    if doubts := [curve.doubt for curve in drawn if curve.doubt]:
        found.append(f"The solver doubts {counted(len(doubts), 'curve')}. The first: {doubts[0]}")
    if max(lattice.solver_errors, default=0) > OFF:
        found.append("The curves depend visibly on the solver's tolerance, as in a chaotic model.")
    if rough := sum(curve.line.gap > OFF for curve in drawn):
        found.append(f"The page lacks room for the detail of {counted(rough, 'curve')}.")
    if isinstance(source, Surrogate):
        notes = [*notes_on(source, lattice.subject.state), *source.coverage.notes]
        # The note on failures quotes every constant, which the author may have left out.
        found += [note for note in notes if note.topic != "failure"]
    return list(dict.fromkeys(map(str, found)))


def verdict(lattice: Lattice, curve: PageCurve | None) -> tuple[str, bool]:
    """The line under one curve, and whether it is a warning."""
    is_solved = lattice.subject.source.can_solve
    if curve is None:
        cause = "The solve failed here" if is_solved else "Solves failed near here"
        return f"{cause}, so there is no curve.", True
    text, worries = "From the solver", []
    if assessment := curve.assessment:
        text = f"From the surrogate, with an estimated error of {_share(curve.error)}"
        if not curve.error <= OFF:  # A spike that is a little late has a large error all the same.
            shape, timing = float(assessment.shape_error), float(assessment.timing_error)
            worries.append(
                f"Its shape may be off by {_share(shape)}, and its timing by {_share(timing)} of "
                "the span."
            )
        if assessment.certainty < _SURE:
            worries.append(
                f"It has the right behaviour with a chance of {assessment.certainty:.0%}."
            )
    if curve.doubt:
        worries.append("The solver doubts this curve.")
    if curve.line.gap > OFF:
        worries.append("Some of its detail is missing.")
    drawing = f"{text}. Drawn to within {_at_most(curve.line.gap)}."
    return " ".join([drawing, *worries]), bool(worries)
