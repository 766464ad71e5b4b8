"""The file format of a surrogate. docs/formats.md describes it."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from stiffscope.arrays import Array, finite_number, whole_number
from stiffscope.errors import StiffscopeError
from stiffscope.gp.correlation import check_nu
from stiffscope.gp.kriging import Hyperparameters
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.storage.archive import pack, unpack
from stiffscope.surrogate.model import MAX_SOLVES, StateModel

VERSION = 1
_KIND = "surrogate"
_NUMBERS = ("error_estimate", "typical_std", "time_per_value")
_ARRAYS = ("points", "time", "value", "spread", "floor", "errors")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Contents:
    """What a file holds."""

    box: Box
    clock: Clock
    problem: Problem | None
    title: str
    notes: list[Note]
    models: dict[str, StateModel]
    failed: Array
    seed: int
    align: bool


def to_bytes(contents: Contents) -> bytes:
    arrays, states = {"failed": contents.failed}, []
    for i, (name, model) in enumerate(contents.models.items()):
        arrays |= {f"{i}/{key}": getattr(model, key) for key in _ARRAYS} | {
            f"{i}/scales": model.hyper.scales
        }
        states.append(
            {"name": name, "alignment": model.alignment, "power": model.power}
            | {"nu": f"{model.hyper.nu:g}", "nugget": model.hyper.nugget}
            | {key: getattr(model, key) for key in _NUMBERS}
        )
    header = {
        "title": contents.title,
        "model": contents.problem.text if contents.problem else "",
        "parameters": {name: p.setting for name, p in contents.box.parameters.items()},
        "time": dataclasses.asdict(contents.clock),
        "seed": contents.seed,
        "align": contents.align,
        "notes": contents.notes,
        "states": states,
    }
    return pack(_KIND, VERSION, header, arrays)


def from_bytes(content: bytes) -> Contents:
    header, arrays = unpack(_KIND, VERSION, content)
    try:
        return _contents(header, arrays)
    except (AttributeError, KeyError, TypeError, ValueError, StiffscopeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise StiffscopeError(f"The surrogate file is damaged: {cause}") from None


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _contents(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Contents:
    box = Box([Parameter.from_setting(*item) for item in header["parameters"].items()])
    time = header["time"]
    clock = Clock(
        *checked_span((time["start"], time["end"])),
        bool(time["log"]),
        finite_number(time["offset"], "offset"),
    )
    _require(not clock.log or clock.start + clock.offset > 0, "logarithmic time starts at 0")
    _require(box.dimensions <= MAX_VARIED, "too many parameters vary")
    models = {
        str(state["name"]): _model(state, arrays, i, box.dimensions)
        for i, state in enumerate(header["states"])
    }
    _require(
        models and arrays["failed"].shape[1:] == (box.dimensions,), "its parts do not fit together"
    )
    problem = parse_problem(header["model"]) if header["model"] else None
    if problem:
        fits = problem.states == tuple(models) and problem.box.parameters == box.parameters
        _require(
            fits and problem.t_span == (clock.start, clock.end),
            "its model text is of another problem",
        )
    return Contents(
        box=box,
        clock=clock,
        problem=problem,
        title=str(header["title"]),
        notes=[_note(str(text), models) for text in header["notes"]],
        models=models,
        failed=arrays["failed"],
        seed=whole_number(header["seed"], "seed", 0),
        align=bool(header["align"]),
    )


def _note(text: str, states: Iterable[str]) -> Note:
    """Version 1 holds bare sentences, in a wording that the format has thereby fixed."""
    for state in states:
        if text.startswith(f"{state} is not accurate"):
            return Note(text, "accuracy", state)
    return Note(text, "tolerance" if text.startswith("The tolerance") else "failure")


def _model(
    state: Mapping[str, Any], arrays: Mapping[str, Array], i: int, dimensions: int
) -> StateModel:
    own: dict[str, Any] = {key: arrays[f"{i}/{key}"] for key in _ARRAYS}
    hyper = Hyperparameters(
        float(state["nu"]), arrays[f"{i}/scales"], finite_number(state["nugget"], "nugget")
    )
    check_nu(hyper.nu)
    runs, positions = own["time"].shape
    shapes = [(runs, dimensions), *[(runs, positions)] * 3, (positions,), (runs,), (dimensions,)]
    _require(
        [a.shape for a in (*own.values(), hyper.scales)] == shapes, "its arrays do not fit together"
    )
    _require(1 <= runs <= MAX_SOLVES and positions >= 2, "it has too few or too many runs")
    _require(
        hyper.nugget > 0 and (hyper.scales > 1e-9).all() and state["power"] in (-1, 0, 1),
        "its kernel is impossible",
    )
    _require(
        (own["time"][:, 1:] >= own["time"][0, 0]).all() and own["time"].max() > own["time"][0, 0],
        "its times run backwards",
    )
    numbers: dict[str, Any] = {key: finite_number(state[key], key) for key in _NUMBERS}
    return StateModel(str(state["alignment"]), state["power"], hyper, **numbers, **own)
