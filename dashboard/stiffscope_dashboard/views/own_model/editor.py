"""The editor for model texts."""

import io
from functools import partial
from html import escape
from typing import Any

import panel as pn

from stiffscope import StiffscopeError
from stiffscope.language.lines import MAX_CHARACTERS
from stiffscope.language.operations import COMPARISONS, FUNCTIONS
from stiffscope.problems.texts.library import MAX_FILE_BYTES
from stiffscope_dashboard.computing.models import Opened, open_model
from stiffscope_dashboard.export.links import TOO_LONG, is_too_long
from stiffscope_dashboard.views.base import View
from stiffscope_dashboard.widgets.controls import button, code_area, download, toolbar, upload
from stiffscope_dashboard.widgets.text import Notice, markup

_SYNTAX = {
    "# Title": "a comment; the first is the title",
    "dx/dt = -k*x^2": "an equation; x' = … works too",
    "m*x'' + x = 0": "a higher order; give x'(0) too",
    "x(0) = 1": "an initial value",
    "k = 1 .. 5": "a range (add log), or one value",
    "g = if(t < 2, k, 0)": "an output, which can be plotted",
    "f(u) = u/(1 + u)": "a function",
    "at 2, 5: x = x + 1": "an event at given times",
    "every 2 from 1 to 9: …": "a repeated event",
    "when x > 3: x = 0": "an event on a condition",
    "interp(t, [0, 5], [1, k])": "lines between points; or steps",
    "settle with k = 0": "start at rest; with … is optional",
    "t = 0 .. 10": "the time span; add log for log time",
}


def _help() -> str:
    rows = "".join(
        f"<code>{escape(code)}</code><span>{escape(meaning)}</span>"
        for code, meaning in _SYNTAX.items()
    )
    return (
        f'<div class="syntax">{rows}</div><p class="quiet">Write every product with *. Conditions: '
        f"{escape(' '.join(COMPARISONS))} and or not. Functions: {', '.join(FUNCTIONS)}, pow.</p>"
    )


class EquationsPanel(pn.viewable.Viewer):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view, self._shown = view, ""
        self.message = Notice()
        self._applying = view.visit.slot(self._refuse)
        self.editor = code_area(
            "Model text",
            "One statement per line, in any order.",
            rows=13,
            max_length=2 * MAX_CHARACTERS,
        )
        opener = upload(
            "Open a model file",
            "Our own format, SBML or XPPAUT. Its text appears in the editor.",
            MAX_FILE_BYTES,
            self._open,
            self._refuse,
        )
        buttons = toolbar(
            button(
                "Apply",
                "Check the model and use it in every view.",
                self._apply,
                variant="contained",
            ),
            button("Revert", "Put the model in use back into the editor.", self._revert),
            opener,
            download(
                "Download model",
                "Save the editor's text.",
                lambda: io.BytesIO(self.editor.value_input.encode()),
                "model.ode",
            ),
        )
        self._layout = pn.Column(
            toolbar(
                pn.Column(self.editor, buttons, styles={"flex": "3 1 380px"}),
                markup(_help(), styles={"flex": "2 1 330px"}, sizing_mode=None),
            ),
            self.message,
            sizing_mode="stretch_width",
        )

    def sync(self) -> None:
        """Follow the model in use, but never overwrite what the user has typed."""
        if self.editor.value_input == self._shown:
            self._show_current()

    def _show_current(self) -> None:
        source = self._view.store.source
        if source.text:
            self._shown = source.text
            self._put(source.text)

    def _put(self, text: str) -> None:
        self.editor.param.update(value=text, value_input=text)

    def _revert(self) -> None:
        self._show_current()
        self.message.say("")

    def _open(self, files: list[tuple[str, bytes]]) -> None:
        self.message.say("Reading…")
        self._applying.start(partial(self._adopt, files[0][1], files[0][0]))

    def _apply(self) -> None:
        self.message.say("Checking…")
        self._applying.start(partial(self._adopt, self.editor.value_input))

    async def amend(self, text: str, remark: str) -> None:
        """Apply the editor's text with a change. If that spoils a good model, raise instead.

        A draft takes the change even so, as it may lack more than one thing.
        """
        is_draft = self.editor.value_input != self._shown
        opened = await self._view.compute(open_model, text)
        if opened.problem is None and not is_draft:
            raise StiffscopeError(opened.error)
        self._put(text)
        self._take(opened, text, remark=remark)

    async def _adopt(self, content: str | bytes, name: str = "") -> None:
        self._take(await self._view.compute(open_model, content), content, name)

    def _take(self, opened: Opened, content: str | bytes, name: str = "", remark: str = "") -> None:
        text, problem, error = opened
        if problem is None:
            if name and text:
                self._put(text)
            self._refuse(f"{name}: {error}" if name else error)
            return
        # What was typed keeps its spacing, unless it was typed in another format.
        is_own = isinstance(content, str) and content.count("\n") == text.count("\n")
        self._shown = content if isinstance(content, str) and is_own else text
        if not is_own:
            self._put(text)
        self._view.store.adopt(problem)
        if remarks := " ".join(filter(None, [remark, TOO_LONG * is_too_long(problem)])):
            self.message.say(f"Applied. {remarks}", "note")
        else:
            self.message.say("Applied. Every view now shows this model.")

    def _refuse(self, cause: str) -> None:
        self.message.fail(f"{cause} Your text and the last good model are kept.")

    def __panel__(self) -> Any:
        return self._layout
