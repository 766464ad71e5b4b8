"""What a lesson consists of."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from stiffscope import Problem, load_problem
from stiffscope.text import decode
from stiffscope_dashboard.drawing.chart import Charts
from stiffscope_dashboard.formatting import short

FOLDER_VARIABLE = "STIFFSCOPE_LESSONS"
MAX_CLICKS = 40

Clicks = Sequence[Sequence[float]]


class Control(NamedTuple):
    """A slider or a menu. Links and scripts name a choice by its key in `options`."""

    label: str
    help: str
    options: Mapping[str, Any]
    default: str
    is_slider: bool = False


def slider(label: str, help_text: str, values: Sequence[float], default: float) -> Control:
    return Control(
        label, help_text, {short(value): value for value in values}, short(default), True
    )


class Figure(NamedTuple):
    """`numbers` fill the `$names` in the lesson's text."""

    charts: Charts
    numbers: dict[str, str]


class Text(NamedTuple):
    title: str
    body: str
    question: str
    answer: str


@dataclass(frozen=True)
class Lesson:
    """`draw` and `opens` take the controls' values by name; `draw` also `clicks`, if clickable.

    `opens` gives the store's settings for the same situation in a full view.
    """

    name: str
    controls: Mapping[str, Control]
    draw: Callable[..., Figure]
    opens: Callable[..., dict[str, Any]]
    clickable: str = ""  # the chart that takes clicks
    is_slow: bool = False

    def chosen(self, choices: Mapping[str, str]) -> dict[str, str]:
        return {
            name: choices[name] if choices.get(name) in control.options else control.default
            for name, control in self.controls.items()
        }

    def values(self, choices: Mapping[str, str]) -> dict[str, Any]:
        return {
            name: self.controls[name].options[key] for name, key in self.chosen(choices).items()
        }

    def figure(self, choices: Mapping[str, str], clicks: Clicks) -> Figure:
        return self.draw(**self.values(choices), **({"clicks": clicks} if self.clickable else {}))

    def text(self, numbers: Mapping[str, str]) -> Text:
        """Read anew each time, so that a teacher's edit shows without a restart."""
        folder = os.environ.get(FOLDER_VARIABLE)
        own = Path(folder or "", f"{self.name}.md")
        source = own if folder and own.is_file() else files(__package__) / "text" / own.name
        filled = Template(decode(source.read_bytes())).safe_substitute(numbers)
        heading, _, rest = filled.strip().partition("\n")
        body, question, answer, *_ = [*re.split(r"(?m)^## .*$", rest, maxsplit=2), "", ""]
        return Text(heading.lstrip("# "), body.strip(), question.strip(), answer.strip())


def van_der_pol(p: float | tuple[float, float], end: float) -> Problem:
    return load_problem("van_der_pol").replace(parameters={"p": p}, t_span=(0, end))
