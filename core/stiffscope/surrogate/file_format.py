"""The file format of a surrogate. docs/formats.md describes it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from stiffscope.arrays import Array, finite_number, whole_number
from stiffscope.errors import StiffscopeError
from stiffscope.gp.axes import Axes
from stiffscope.gp.correlation import check_nu
from stiffscope.gp.kriging import KINDS as KERNEL_KINDS
from stiffscope.gp.kriging import MAX_BEND, Hyperparameters
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import Coverage
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.storage.archive import pack, unpack
from stiffscope.surrogate.behaviour import KINDS, Behaviour
from stiffscope.surrogate.migration import from_version_1
from stiffscope.surrogate.model import MAX_SOLVES, StateModel
from stiffscope.surrogate.patch import Patch
from stiffscope.surrogate.scales import POWERS, VALUE_SCALES, ValueScale

VERSION = 2
_KIND = "surrogate"
_NUMBERS = ("typical_std", "time_per_value")
_PER_RUN = ("sizes", "errors", "floor_errors", "local_std")
_TABLES = ("time", "value", "spread")
_SHORTEST_SCALE = 1e-9

Arrays = Mapping[str, Array]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Contents:
    """What a file holds."""

    box: Box
    clock: Clock
    coverage: Coverage
    problem: Problem | None
    title: str
    notes: list[Note]
    models: dict[str, StateModel]
    failed: Array
    seed: int
    align: bool


def to_bytes(contents: Contents) -> bytes:
    arrays, states = {"failed": contents.failed}, []
    if contents.coverage.points is not None:
        arrays["sweep"] = contents.coverage.points
    for i, (name, model) in enumerate(contents.models.items()):
        arrays |= {f"{i}/{key}": getattr(model, key) for key in ("points", "owners", "metric")}
        for j, patch in enumerate(model.patches):
            arrays |= {f"{i}/{j}/{key}": array for key, array in _patch_arrays(patch).items()}
        states.append(
            {
                "name": name,
                "error_estimate": model.error_estimate,
                "behaviours": [behaviour._asdict() for behaviour in model.behaviours],
                "patches": [_patch_header(patch) for patch in model.patches],
            }
        )
    notes = (note if isinstance(note, Note) else Note(note) for note in contents.notes)
    header = {
        "title": contents.title,
        "model": contents.problem.text if contents.problem else "",
        "parameters": {name: p.setting for name, p in contents.box.parameters.items()},
        "free": contents.coverage.columns,
        "time": dataclasses.asdict(contents.clock),
        "seed": contents.seed,
        "align": contents.align,
        "notes": [{"text": note, "topic": note.topic, "state": note.state} for note in notes],
        "states": states,
    }
    return pack(_KIND, VERSION, header, {k: np.asarray(a, float) for k, a in arrays.items()})


def _patch_arrays(patch: Patch) -> dict[str, Any]:
    axes = patch.hyper.axes or Axes.whole(patch.points.shape[1])
    own = {key: getattr(patch, key) for key in ("members", "floor", *_TABLES, *_PER_RUN)}
    return own | axes._asdict() | {"scales": patch.hyper.scales}


def _patch_header(patch: Patch) -> dict[str, Any]:
    own = {key: getattr(patch, key) for key in ("alignment", "power", "value_scale", *_NUMBERS)}
    hyper = patch.hyper
    return own | {"kernel": hyper.kind, "nu": f"{hyper.nu:g}", "nugget": hyper.nugget}


def from_bytes(content: bytes) -> Contents:
    header, arrays = unpack(_KIND, VERSION, content)
    try:
        if header["version"] == 1:
            header, arrays = from_version_1(header, arrays)
        return _contents(header, arrays)
    except (AttributeError, LookupError, TypeError, ValueError, StiffscopeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise StiffscopeError(f"The surrogate file is damaged: {cause}") from None


def _require(condition: object, otherwise: str = "its arrays do not fit together") -> None:
    if not condition:
        raise ValueError(otherwise)


def _contents(header: Mapping[str, Any], arrays: Arrays) -> Contents:
    box = Box([Parameter.from_setting(*item) for item in header["parameters"].items()])
    time = header["time"]
    span = checked_span((time["start"], time["end"]))
    clock = Clock(*span, bool(time["log"]), finite_number(time["offset"], "offset"))
    _require(not clock.log or clock.start + clock.offset > 0, "logarithmic time starts at 0")
    _require(box.dimensions <= MAX_VARIED, "too many parameters vary")
    sweep, free = (
        arrays.get("sweep"),
        [whole_number(i, "free", 0, box.dimensions - 1) for i in header["free"]],
    )
    _require(
        sweep.shape[1:] == (box.dimensions,) and len(sweep)
        if sweep is not None
        else len(free) == box.dimensions
    )
    coverage = Coverage(box, sweep, free)
    models = {
        str(state["name"]): _model(state, _within(arrays, i), coverage.free.dimensions, clock)
        for i, state in enumerate(header["states"])
    }
    _require(models and arrays["failed"].shape[1:] == (box.dimensions,))
    problem = parse_problem(header["model"]) if header["model"] else None
    if problem:
        fits = set(models) <= set(problem.signals) and problem.box.parameters == box.parameters
        _require(fits and problem.t_span == span, "its model text is of another problem")
    return Contents(
        box=box,
        clock=clock,
        coverage=coverage,
        problem=problem,
        title=str(header["title"]),
        notes=[Note(str(n["text"]), n["topic"], str(n["state"])) for n in header["notes"]],
        models=models,
        failed=arrays["failed"],
        seed=whole_number(header["seed"], "seed", 0),
        align=bool(header["align"]),
    )


class _Folder(dict[str, Array]):
    """The arrays under one prefix. A missing one is reported by its whole name."""

    prefix = ""

    def __missing__(self, key: str) -> Array:
        raise KeyError(self.prefix + key)


def _within(arrays: Arrays, number: int) -> _Folder:
    start = f"{number}/"
    folder = _Folder({k.removeprefix(start): a for k, a in arrays.items() if k.startswith(start)})
    folder.prefix = getattr(arrays, "prefix", "") + start
    return folder


def _indices(array: Array, count: int) -> np.ndarray:
    _require(array.ndim == 1 and ((array >= 0) & (array < count) & (array % 1 == 0)).all())
    return array.astype(np.intp)


def _model(state: Mapping[str, Any], arrays: Arrays, dimensions: int, clock: Clock) -> StateModel:
    points, metric = arrays["points"], arrays["metric"]
    _require(points.shape[1:] == metric.shape == (dimensions,))
    _require(1 <= len(points) <= MAX_SOLVES, "it has too few or too many runs")
    patches = tuple(_patch(p, _within(arrays, j), points) for j, p in enumerate(state["patches"]))
    owners = _indices(arrays["owners"], len(patches))
    behaviours = tuple(
        Behaviour(
            b["kind"],
            int(b["peaks"]),
            finite_number(b["period"], "period"),
            int(b["first_move"]),
            finite_number(b["height"], "height"),
        )
        for b in state["behaviours"]
    )
    _require(len(owners) == len(points) and len(behaviours) in (0, len(points)))
    _require(all(behaviour.kind in KINDS for behaviour in behaviours), "a behaviour is unknown")
    return StateModel(
        patches=patches,
        points=points,
        owners=owners,
        metric=metric,
        behaviours=behaviours,
        span=clock.span,
        error_estimate=finite_number(state["error_estimate"], "error_estimate"),
    )


def _kernel(header: Mapping[str, Any], arrays: Arrays, dimensions: int) -> Hyperparameters:
    axes, scales = Axes(**{key: arrays[key] for key in Axes._fields}), arrays["scales"]
    _require(all(array.shape == (dimensions,) for array in (*axes, scales)))
    nugget, kind = finite_number(header["nugget"], "nugget"), header["kernel"]
    check_nu(nu := float(header["nu"]))
    least = _SHORTEST_SCALE if kind == "radial" else 1
    is_sound = bool(nugget > 0 and (scales > least).all() and (axes.width > 0).all())
    is_sound = is_sound and (kind == "radial" or dimensions > 0)
    _require(
        is_sound and kind in KERNEL_KINDS and (np.abs(axes[2:]) <= MAX_BEND).all(),
        "its kernel is impossible",
    )
    return Hyperparameters(nu, scales, nugget, axes, kind)


def _patch(header: Mapping[str, Any], arrays: Arrays, points: Array) -> Patch:
    members = _indices(arrays["members"], len(points))
    own: dict[str, Any] = {key: arrays[key] for key in ("floor", *_TABLES, *_PER_RUN)}
    runs, positions = own["time"].shape
    _require(runs == len(members) and 1 <= runs <= len(points) and positions >= 2)
    _require(all(own[key].shape == (runs, positions) for key in _TABLES))
    _require(all(own[key].shape == (runs,) and (own[key] >= 0).all() for key in _PER_RUN))
    _require(own["floor"].shape in ((1, positions), (runs, positions)))
    _require(own["sizes"].all() and own["local_std"].all())
    start = own["time"][0, 0]
    _require(
        (own["time"][:, 1:] >= start).all() and own["time"].max() > start, "its times run backwards"
    )
    power, scale = header["power"], header["value_scale"]
    _require(power in POWERS and scale in VALUE_SCALES, "its scales are unknown")
    _require(ValueScale(own["value"], own["sizes"], scale).is_possible, "its scales are impossible")
    numbers: dict[str, Any] = {key: finite_number(header[key], key) for key in _NUMBERS}
    return Patch(
        alignment=str(header["alignment"]),
        power=power,
        value_scale=scale,
        hyper=_kernel(header, arrays, points.shape[1]),
        members=members,
        points=points[members],
        **numbers,
        **own,
    )
