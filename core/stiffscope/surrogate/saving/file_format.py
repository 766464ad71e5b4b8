"""The file format of a surrogate. docs/formats.md describes it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from stiffscope.arrays import Array, Indices, finite_number, whole_number
from stiffscope.errors import StiffscopeError
from stiffscope.gp.axes import Axes
from stiffscope.gp.correlation import check_nu
from stiffscope.gp.kriging import KERNEL_KINDS, MAX_BEND, Hyperparameters
from stiffscope.notes import Note
from stiffscope.problems.clock import Clock
from stiffscope.problems.coverage import Coverage, spread_points
from stiffscope.problems.parameters import MAX_VARIED, Box, Parameter
from stiffscope.problems.problem import Problem, checked_span
from stiffscope.problems.texts.parser import parse_problem
from stiffscope.storage.archive import pack, unpack
from stiffscope.surrogate.classes.behaviour import BEHAVIOUR_KINDS, Behaviour
from stiffscope.surrogate.classes.classifier import SCALE_BOUNDS, VARIANCE_BOUNDS, Classifier
from stiffscope.surrogate.classes.sorting import oscillating, parts_of
from stiffscope.surrogate.layout import Layout
from stiffscope.surrogate.model import MAX_SOLVES, StateModel
from stiffscope.surrogate.patches.aligned_table import DETAIL_KINDS, Detail, Marks, Scales
from stiffscope.surrogate.patches.cross_validation import RunErrors
from stiffscope.surrogate.patches.patch import Patch
from stiffscope.surrogate.patches.scales import POWERS, VALUE_SCALES, ValueScale
from stiffscope.surrogate.saving.migration import UnsortedModel, from_version_1, from_version_2
from stiffscope.surrogate.training.loop import PROBES

VERSION = 3
_KIND = "surrogate"
_NUMBERS = ("typical_std", "time_per_value")
_PER_RUN = ("sizes", "floor_errors", "local_std")
_ERRORS = ("errors", "shape_errors", "timing_errors")
_CLASSIFIERS = ("classes", "parts")
_TABLES = ("time", "value", "spread")
_SHORTEST_SCALE = 1e-9  # No fit gives a shorter one, so such a file is damaged.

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
        arrays |= _under(i, _model_arrays(model))
        states.append(
            {
                "name": name,
                "error_estimate": model.error_estimate,
                "sorted": not isinstance(model, UnsortedModel),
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


def _under(folder: int | str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{folder}/{key}": array for key, array in arrays.items()}


def _model_arrays(model: StateModel) -> dict[str, Any]:
    arrays = {key: getattr(model, key) for key in ("points", "owners", "metric")}
    for name in _CLASSIFIERS:
        own = getattr(model, name)
        arrays |= _under(name, {key: getattr(own, key) for key in ("labels", "bends", "kernels")})
    for j, patch in enumerate(model.patches):
        arrays |= _under(j, _patch_arrays(patch))
    return arrays


def _patch_arrays(patch: Patch) -> dict[str, Any]:
    own = {key: getattr(patch, key) for key in ("members", "floor", "lag", *_TABLES, *_PER_RUN)}
    own |= dict(zip(_ERRORS, patch.errors, strict=True)) | patch.marks._asdict()
    for k, (detail, hyper) in enumerate(patch.details):
        own |= _under(k, {"numbers": detail.numbers, **_kernel_arrays(hyper)})
    return own | _kernel_arrays(patch.hyper)


def _kernel_arrays(hyper: Hyperparameters) -> dict[str, Any]:
    axes = hyper.axes or Axes.whole(len(hyper.scales))
    excess = {} if hyper.excess is None else {"excess": hyper.excess}
    return {**axes._asdict(), "scales": hyper.scales, **excess}


def _kernel_header(hyper: Hyperparameters) -> dict[str, Any]:
    return {"kernel": hyper.kind, "nu": f"{hyper.nu:g}", "nugget": hyper.nugget}


def _patch_header(patch: Patch) -> dict[str, Any]:
    return {
        **{key: getattr(patch, key) for key in ("alignment", *_NUMBERS)},
        "power": patch.scales.power,
        "value_scale": patch.scales.value,
        "by_cycle": patch.scales.by_cycle,
        "repeats": patch.repeats_until is not None,
        **_kernel_header(patch.hyper),
        "details": [{"kind": d.kind, **_kernel_header(hyper)} for d, hyper in patch.details],
    }


def from_bytes(content: bytes) -> Contents:
    header, arrays = unpack(_KIND, VERSION, content)
    try:
        for migration in (from_version_1, from_version_2)[max(header["version"], 1) - 1 :]:
            header, arrays = migration(header, arrays)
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


def _within(arrays: Arrays, number: int | str) -> _Folder:
    start = f"{number}/"
    folder = _Folder({k.removeprefix(start): a for k, a in arrays.items() if k.startswith(start)})
    folder.prefix = getattr(arrays, "prefix", "") + start
    return folder


def _indices(array: Array, count: int) -> Indices:
    _require(array.ndim == 1 and ((array >= 0) & (array < count) & (array % 1 == 0)).all())
    return array.astype(np.intp)


def _model(state: Mapping[str, Any], arrays: Arrays, dimensions: int, clock: Clock) -> StateModel:
    points, metric = arrays["points"], arrays["metric"]
    _require(points.shape[1:] == metric.shape == (dimensions,))
    _require(1 <= len(points) <= MAX_SOLVES, "it has too few or too many runs")
    patches = tuple(
        _patch(header, _within(arrays, j), points, clock.span[1])
        for j, header in enumerate(state["patches"])
    )
    owners = _indices(arrays["owners"], len(patches))
    behaviours = tuple(map(_behaviour, state["behaviours"]))
    _require(len(owners) == len(points) and len(behaviours) in (0, len(points)))
    one_class = Classifier.by_nearest(points, np.zeros_like(owners))
    model = (StateModel if state["sorted"] else UnsortedModel)(
        patches=patches,
        points=points,
        owners=owners,
        classes=one_class,
        parts=one_class,
        metric=metric,
        behaviours=behaviours,
        span=clock.span,
        error_estimate=finite_number(state["error_estimate"], "error_estimate"),
    )
    if not state["sorted"]:
        return _with_parts(model) if behaviours else model
    classes, parts = (_classifier(_within(arrays, name), model) for name in _CLASSIFIERS)
    return dataclasses.replace(model, classes=classes, parts=parts)


def _behaviour(stored: Mapping[str, Any]) -> Behaviour:
    _require(stored["kind"] in BEHAVIOUR_KINDS, "a behaviour is unknown")
    numbers = {
        key: type(default)(finite_number(float(stored.get(key, default)), key))
        for key, default in Behaviour._field_defaults.items()
    }
    return Behaviour(stored["kind"], **numbers)


def _with_parts(model: StateModel) -> StateModel:
    """Version 2 stored neither them nor the final values that they depend on."""
    points, finals = model.points, model.means(np.array(model.span[1:]), model.points)[:, 0]
    behaviours = [
        b._replace(final=x) for b, x in zip(model.behaviours, finals.tolist(), strict=True)
    ]
    layout = Layout(points, spread_points(points.shape[1], PROBES, 0), model.metric)
    parts = Classifier.by_nearest(points, parts_of(behaviours, layout))
    return dataclasses.replace(model, behaviours=tuple(behaviours), parts=parts)


def _classifier(arrays: Arrays, model: StateModel) -> Classifier:
    (runs, dimensions), kernels, bends = model.points.shape, arrays["kernels"], arrays["bends"]
    classifier = Classifier(
        points=model.points,
        families=oscillating(model.behaviours),
        labels=_indices(arrays["labels"], runs),
        bends=bends,
        kernels=kernels,
    )
    _require(len(classifier.labels) == len(classifier.families) == runs)
    _require(bends.shape == (dimensions,) and kernels.shape[1:] == (dimensions + 1,))
    _require(len(kernels) in (0, len(classifier.questions)))
    low, high = np.log([VARIANCE_BOUNDS, *[SCALE_BOUNDS] * dimensions]).T
    is_sound = (
        np.allclose(kernels, np.clip(kernels, low, high)) and (np.abs(bends) <= MAX_BEND).all()
    )
    _require(is_sound, "its classifier is impossible")
    return classifier


def _kernel(header: Mapping[str, Any], arrays: Arrays, points: Array) -> Hyperparameters:
    (runs, dimensions), excess = points.shape, arrays.get("excess")
    _require(excess is None or (excess.shape == (runs,) and runs > 1 and (excess >= 0).all()))
    axes, scales = Axes(**{key: arrays[key] for key in Axes._fields}), arrays["scales"]
    _require(all(array.shape == (dimensions,) for array in (*axes, scales)))
    nugget, kind = finite_number(header["nugget"], "nugget"), header["kernel"]
    check_nu(nu := float(header["nu"]))
    least = _SHORTEST_SCALE if kind in ("radial", "nearest") else 1
    is_sound = bool(nugget > 0 and (scales > least).all() and (axes.width > 0).all())
    is_sound = is_sound and (kind == "radial" or dimensions > 0)
    _require(
        is_sound and kind in KERNEL_KINDS and (np.abs(axes[2:]) <= MAX_BEND).all(),
        "its kernel is impossible",
    )
    return Hyperparameters(nu, scales, nugget, axes, kind, excess)


def _marks(arrays: Arrays, time: Array, *, by_cycle: bool, repeats: bool) -> Marks:
    last = time.shape[1] - 1
    marks = Marks(*(_indices(arrays[key], last + 1) for key in Marks._fields))
    _require(all(own[0] == 0 and own[-1] == last and (np.diff(own) > 0).all() for own in marks))
    _require(not repeats or len(marks.knots) > 2)
    _require(not by_cycle or (np.diff(time[:, marks.anchors]) > 0).all(), "its times run backwards")
    return marks


def _detail(header: Mapping[str, Any], arrays: Arrays, marks: Marks, by_cycle: bool) -> Detail:
    _require(by_cycle and header["kind"] in DETAIL_KINDS, "a detail is unknown")
    count = len(marks.knots) if header["kind"] == "heights" else len(marks.anchors) - 1
    return Detail(header["kind"], _indices(arrays["numbers"], count))


def _patch(header: Mapping[str, Any], arrays: Arrays, points: Array, end: float) -> Patch:
    members = _indices(arrays["members"], len(points))
    own: dict[str, Any] = {key: arrays[key] for key in ("floor", "lag", *_TABLES, *_PER_RUN)}
    runs, positions = own["time"].shape
    _require(runs == len(members) and 1 <= runs <= len(points) and positions >= 2)
    _require(all(own[key].shape == (runs, positions) for key in _TABLES))
    per_run = [arrays[key] for key in (*_PER_RUN, *_ERRORS)]
    _require(all(array.shape == (runs,) and (array >= 0).all() for array in per_run))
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
    by_cycle, repeats = bool(header["by_cycle"]), bool(header["repeats"])
    marks = _marks(arrays, own["time"], by_cycle=by_cycle, repeats=repeats)
    _require(own["lag"].shape == (runs, len(marks.anchors)))
    details = [(detail, _within(arrays, k)) for k, detail in enumerate(header["details"])]
    return Patch(
        alignment=str(header["alignment"]),
        scales=Scales(power, scale, by_cycle),
        marks=marks,
        repeats_until=end if repeats else None,
        hyper=_kernel(header, arrays, points[members]),
        details=tuple(
            (_detail(*stored, marks, by_cycle), _kernel(*stored, points[members]))
            for stored in details
        ),
        errors=RunErrors(*(arrays[key] for key in _ERRORS)),
        members=members,
        points=points[members],
        **numbers,
        **own,
    )
