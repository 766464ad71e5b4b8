"""Remarks on a result: sentences for people, with a topic for programs."""

from typing import Literal, Self

Topic = Literal[
    "accuracy",
    "failure",
    "tolerance",
    "reading",
    "solving",
    "coverage",
    "other",
    "misfit",
    "bound",
    "undetermined",
    "combination",
    "optimum",
    "jump",
    "stopped",
]


class Note(str):
    """A sentence, and what it is about. `state` is empty where it concerns all states."""

    topic: Topic
    state: str

    def __new__(cls, text: str, topic: Topic = "other", state: str = "") -> Self:
        note = super().__new__(cls, text)
        note.topic, note.state = topic, state
        return note

    def concerns(self, state: str) -> bool:
        return self.state in ("", state)
