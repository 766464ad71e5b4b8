"""Text on the page. Everything that passes through here is escaped."""

import re
from collections.abc import Iterable
from functools import partial
from html import escape

import pandas as pd
import panel as pn

from stiffscope_dashboard.formatting import short, significant

_FITS_A_LINE = 64  # characters, in half of a projector's width
_FITS_TWO_LINES = 150  # characters, beside a few controls
_CSS = """
:host { font-size: 15px; line-height: 1.35; overflow-wrap: anywhere; }
code { font-size: 0.95em; padding: 0 3px; border-radius: 3px; background: #8882; }
.note, .error { padding: 5px 10px; border-left: 4px solid #E69F00; background: #E69F0022; }
.error { border-color: #d32f2f; background: #d32f2f22; }
.line summary { cursor: pointer; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.line[open] summary { white-space: normal; }
.line { contain: inline-size; }
.quiet { opacity: 0.8; font-size: 14px; }
.group { font-size: 13px; font-weight: bold; opacity: 0.8; border-top: 1px solid #8884; }
.group { padding-top: 5px; }
.equations { display: grid; gap: 7px; overflow-x: auto; padding: 6px 0 2px; }
.equations > div > math { display: flex; flex-wrap: wrap; align-items: baseline; }
.equations > div > math > mo:not([form], [stretchy]) { margin: 0 0.25em; }
.opener { font: inherit; color: inherit; background: none; border: 0; padding: 0; }
.opener { font-size: 14px; text-decoration: underline; cursor: pointer; }
[popover] { max-width: 88vw; max-height: 84vh; padding: 14px 24px; font-size: 18px; }
[popover] { border: 0; border-radius: 8px; color: inherit; }
[popover] { background: var(--mui-palette-background-paper, Canvas); }
[popover]::backdrop { background: #0008; }
[popover] .equations { gap: 12px; }
.cases { border-left: 1.5px solid; border-radius: 6px; }
.cases mtd { text-align: left; padding: 2px 4px; }
.syntax { display: grid; grid-template-columns: max-content 1fr; gap: 1px 10px; font-size: 14px; }
.scroll { overflow: auto; max-height: var(--table-height, none); }
.scroll th { position: sticky; top: 0; background: var(--mui-palette-background-paper, Canvas); }
table { border-collapse: collapse; font-size: 14px; overflow-wrap: normal; }
td { white-space: nowrap; }
th, td { padding: 2px 8px; text-align: right; border-bottom: 1px solid #8884; }
th:first-child, td:first-child { text-align: left; }
"""
_PROSE_CSS = """
:host { font-size: 16px; line-height: 1.45; }
h2 { margin: 6px 0 !important; font-size: 22px !important; }
p { margin: 9px 0 !important; }
blockquote { margin: 0; padding: 1px 12px; color: inherit; }
blockquote { border-left: 4px solid #E69F00; background: #E69F0022; }
"""


def markup(html: str = "", **options: object) -> pn.pane.HTML:
    """A pane for HTML that the caller has escaped."""
    defaults = {"margin": (3, 10), "sizing_mode": "stretch_width"}
    return pn.pane.HTML(html, disable_math=True, stylesheets=[_CSS], **defaults | options)


def shown_if(is_shown: bool) -> dict[str, str]:
    """Styles for a text pane. Panel's script fails if one turns `visible` before it is drawn."""
    return {"display": "block" if is_shown else "none"}


def group_title(text: str) -> pn.pane.HTML:
    return markup(f'<div class="group">{escape(text)}</div>')


def prose(**options: object) -> pn.pane.Markdown:
    """A pane for the lessons' Markdown, which is the teacher's and no visitor's."""
    return pn.pane.Markdown(
        disable_math=True,
        disable_anchors=True,
        stylesheets=[_PROSE_CSS],
        sizing_mode="stretch_width",
        margin=(0, 14, 0, 10),
        **options,
    )


def as_html(text: str) -> str:
    """Escape a message, and set what stands in backticks as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


class Notice(pn.viewable.Viewer):
    """Text that takes no room while it is empty. With `one_line`, the rest opens on request."""

    def __init__(
        self,
        text: str = "",
        kind: str = "",
        style: dict[str, str] | None = None,
        *,
        one_line: bool = False,
    ) -> None:
        super().__init__()
        self._one_line = one_line
        self._pane, self._style = markup(align="center"), style or {}
        self.say(text, kind)

    def say(self, text: str, kind: str = "") -> None:
        self.text = text
        role = "alert" if kind == "error" else "status"
        content = as_html(text)
        if self._one_line and kind != "error" and len(text) > _FITS_A_LINE:
            content = f'<details class="line"><summary>{content}</summary></details>'
        html = f'<div class="{kind}" role="{role}">{content}</div>'
        self._pane.param.update(object=html, styles=self._style | shown_if(bool(text)))

    def fail(self, text: str) -> None:
        self.say(text, "error")

    def __panel__(self) -> pn.pane.HTML:
        return self._pane


def readings_html(columns: Iterable[tuple[str, str]]) -> str:
    """Headings, each with how it was read. Of a long list, the rest opens on request."""
    alike: dict[str, list[str]] = {}
    for heading, phrase in columns:
        alike.setdefault(phrase, []).append(heading.strip() or "(no heading)")
    content = " · ".join(
        ", ".join(f"<b>{escape(heading)}</b>" for heading in headings) + f": {as_html(phrase)}"
        for phrase, headings in alike.items()
    )
    length = sum(len(phrase) + len(", ".join(headings)) + 5 for phrase, headings in alike.items())
    if length > _FITS_TWO_LINES:
        content = f'<details class="line"><summary>{content}</summary></details>'
    return f'<div class="quiet" role="note" aria-label="How the columns were read">{content}</div>'


def table_html(table: pd.DataFrame, digits: int = 0) -> str:
    """With `digits`, every number has that many."""
    written = partial(significant, digits=digits) if digits else short
    head = "".join(f"<th>{escape(str(name))}</th>" for name in table.columns)
    rows = "".join(
        "<tr>" + "".join(f"<td>{escape(written(cell))}</td>" for cell in row) + "</tr>"
        for row in table.itertuples(index=False)
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{rows}</table></div>'
