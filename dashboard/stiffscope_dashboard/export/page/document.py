"""A page's curves and words as one HTML document."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from stiffscope import StiffscopeError
from stiffscope.problems.parameters import describe
from stiffscope_dashboard.computing.page.lattice import Lattice
from stiffscope_dashboard.computing.page.subject import Subject
from stiffscope_dashboard.computing.page.thinning import LEVELS
from stiffscope_dashboard.drawing.palette import STYLES
from stiffscope_dashboard.export.page.exactness import LatticeCurves, account, cautions, verdict
from stiffscope_dashboard.formatting import significant
from stiffscope_dashboard.plots.what_if import MAX_PINS
from stiffscope_dashboard.widgets.mathml import whole_model_html

MAX_PAGE_BYTES = 10_000_000
# In characters. An imported model's notes can be a whole article.
_LONGEST_TITLE, _LONGEST_TEXT = 200, 2000
# A longer description goes below the plot, which it would push off a phone's screen.
_LONGEST_LEAD = 200
# Enough for the narrowest range, and too few to show that 1.1 * 1.3 is not quite 1.43.
_LABEL_DIGITS = 15
# Pins differ from the curve, and from each other, in their dashes as well as in colour.
_PIN_DASHES = ("8 3", "2 3", "10 3 2 3", "4 4")


def page_bytes(lattice: Lattice, curves: LatticeCurves, equations: bool) -> bytes:
    subject, script = lattice.subject, _asset("page.js")
    if not any(curves.values()):
        raise StiffscopeError(
            f"No position of the sliders gave a curve of `{subject.state}`, so there is no page. "
            "Solve at one point to see why."
        )
    description = subject.problem.description if subject.problem else ""
    is_lead = len(description) <= _LONGEST_LEAD
    held = f"Held at {describe(subject.held)}." if subject.held else ""
    # One pass, so that a `$name` in users' text stays as it is.
    page = Template(_asset("page.html")).substitute(
        title=_text(subject.source.title or f"What if: {subject.state}", _LONGEST_TITLE),
        lead=_paragraphs(description if is_lead else ""),
        description=_paragraphs("" if is_lead else description),
        held=_paragraphs(held),
        equations=_equations(subject) if equations else "",
        account=_paragraphs(" ".join(account(lattice, curves))),
        cautions=_paragraphs(*cautions(lattice, curves)),
        # Without any "<", nothing in the data can end its element.
        data=json.dumps(_data(lattice, curves), separators=(",", ":")).replace("<", "\\u003c"),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    content = page.encode(errors="replace")
    if len(content) >= MAX_PAGE_BYTES:
        raise StiffscopeError(
            f"The page would exceed {MAX_PAGE_BYTES / 1e6:g} MB; use fewer curves."
        )
    return content


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _text(text: str, longest: int) -> str:
    return escape(text if len(text) <= longest else text[:longest] + "…")


def _paragraphs(*texts: str) -> str:
    return "".join(f"<p>{_text(text, _LONGEST_TEXT)}</p>" for text in texts if text)


def _equations(subject: Subject) -> str:
    problem = subject.problem
    if problem is None or problem.system.equations is None:
        return ""
    constants = {p.name: p.low for p in problem.parameters if not p.varies}
    return f"<h2>Equations</h2>{whole_model_html(problem.system.equations, constants)}"


def _data(lattice: Lattice, curves: LatticeCurves) -> dict[str, Any]:
    """What `page.js` reads. Each curve's points are a slice of one array."""
    subject, clock = lattice.subject, lattice.clock
    entries, parts, first = [], [], 0
    for place in lattice.places:
        curve = curves[place]
        text, is_warning = verdict(lattice, curve)
        entry = {"place": place, "verdict": text, "warns": is_warning}
        if curve:
            points, low, high, _ = curve.line
            entry |= {"first": first, "count": len(points), "low": low, "high": high}
            parts.append(points)
            first += len(points)
        entries.append(entry)
    sliders = [
        {
            "name": p.name,
            "labels": [significant(value, _LABEL_DIGITS) for value in values],
            "start": values.index(subject.start[p.name]),
            "log": p.log,
        }
        for p, values in zip(subject.sliders, lattice.values, strict=True)
    ]
    return {
        "state": subject.state,
        "clock": {"start": clock.start, "end": clock.end, "log": clock.log, "offset": clock.offset},
        "sliders": sliders,
        "curves": entries,
        "colour": "currentColor" if subject.source.can_solve else STYLES["aligned"].colour,
        "pins": [[STYLES[f"series {i}"].colour, _PIN_DASHES[i]] for i in range(MAX_PINS)],
        "levels": LEVELS,
        "points": base64.b64encode(np.concatenate(parts).astype("<u2").tobytes()).decode(),
    }
