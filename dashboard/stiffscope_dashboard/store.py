"""What one visitor has chosen. It holds no widget."""

import operator
import uuid
from collections.abc import Mapping

import param

from stiffscope import load_problem
from stiffscope.calibration.data.collecting import measurements_for
from stiffscope.calibration.data.measurements import Measurements
from stiffscope.calibration.search.objective import RESIDUALS
from stiffscope.design.published import is_from_paper
from stiffscope.design.sequential import ERRORS, MAX_POINTS
from stiffscope.design.study import Method
from stiffscope.gp.correlation import SMOOTHNESSES
from stiffscope.problems.parameters import Parameter
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.plots.axes import MUS
from stiffscope_dashboard.plots.feature_map import MAP_FEATURES
from stiffscope_dashboard.sources import Source

METHODS = {
    str(method): method
    for method in (Method(mu, nu) for mu in (None, *MUS.values()) for nu in SMOOTHNESSES)
}
VIEW_TITLES = (
    "Start",
    "Lessons",
    "Solution",
    "Surfaces",
    "Design",
    "Convergence",
    "What if",
    "Fit",
    "Your model",
)
BUDGETS = (0, 50, 100, 200, 400, 800, MAX_POINTS)
SOLVES = (0, 10, 20, 40, 80, 158)
# What the user may say about a table of measurements, while nothing has been said.
COLUMNS_AS_FOUND: dict[str, object] = {"columns": {}, "time_column": "", "time_offset": None}
AS_FOUND = COLUMNS_AS_FOUND | {"by": "", "separate": []}
PANELS = ("Curve", "Map", "Spread", "Sensitivity", "Methods")


class Store(param.Parameterized):
    source = param.Parameter(doc="A problem, uploaded runs, or a surrogate without its problem.")
    origin = param.String(doc="Python source that loads an uploaded source again.")
    loaded = param.Parameter(doc="The file name and the surrogate, where one was opened.")
    state = param.String()
    mu = param.Selector(default=1, objects=list(MUS.values()))
    nu = param.Selector(default=1, objects=SMOOTHNESSES)
    balanced = param.Boolean(doc="Whether arc length measures time and value by their extents.")
    seed = param.Integer(default=0, bounds=(0, 9))
    point = param.Dict(doc="Where the sliders stand: a value for each varied parameter.")
    axis = param.String(doc="The varied parameter that heat maps run over.")
    view = param.Selector(default="Start", objects=VIEW_TITLES)
    solid = param.Boolean(doc="Whether surfaces are drawn in 3D.")

    samples = param.Integer(default=60, bounds=(10, 200), doc="Points per GP on the first screen.")

    lesson = param.Selector(objects=list(LESSONS))
    choices = param.Dict(default={}, doc="The option that each of the lesson's controls shows.")
    clicks = param.List(default=[], doc="The points that the student has added, as [x, y].")

    steps = param.Integer(default=20, bounds=(0, MAX_POINTS), doc="Steps of the design shown.")
    plane = param.Boolean(doc="Whether Design shows surfaces in place of slices.")

    methods = param.List(default=[], item_type=str, doc="Empty follows μ and ν.")
    budget = param.Selector(default=0, objects=BUDGETS, doc="0 is the usual N.")
    error = param.Selector(default="error", objects=ERRORS)

    solves = param.Selector(default=0, objects=SOLVES, doc="0 is the usual number.")
    wants_ranges = param.Boolean(doc="Whether What if may choose ranges, where there are none.")
    pins = param.List(default=[], item_type=dict)
    against = param.String(doc="The state along the horizontal axis; empty for time.")
    also = param.List(default=[], item_type=str, doc="Further states and outputs to show.")
    stacked = param.Boolean(doc="Whether each of them has a plot of its own.")
    logy = param.Boolean()
    panel = param.Selector(default="Curve", objects=PANELS, doc="What is shown beside the curve.")
    feature = param.Selector(default="peak", objects=MAP_FEATURES)
    second_axis = param.String(doc="The other parameter of a map; empty for a map over one.")

    table = param.Parameter(doc="The measurements to fit, or None.")
    columns = param.Dict(default={}, doc="What the user said that columns of the table are.")
    time_column = param.String(doc="The heading of the table's times; empty if it is recognized.")
    time_offset = param.Number(None, allow_None=True, doc="The table's time at the model's t = 0.")
    by = param.String(doc="The heading of the column that names subjects; empty pools all rows.")
    separate = param.List(default=[], item_type=str, doc="Parameters fitted for each subject.")
    subject = param.String(doc="The subject whose own values the sliders stand for.")
    from_sliders = param.Boolean(doc="Whether a fit starts where the sliders stand.")
    residuals = param.Selector(default="plain", objects=RESIDUALS)
    overlay = param.Boolean(default=True, doc="Whether What if shows the measurements.")

    def __init__(self, source: Source | None = None) -> None:
        super().__init__()
        self._matched: tuple[tuple[object, ...], Measurements] | None = None
        self.adopt(source or load_problem("van_der_pol"))

    def adopt(self, source: Source, **others: object) -> None:
        """Take up another model, and keep whichever choices still apply to it."""
        #: The same for as long as only the model's settings change.
        self.model_key = uuid.uuid4()
        is_example = self.table is not None and self.table.hidden is not None
        others = ({"table": None} | AS_FOUND if is_example else {"columns": {}}) | others
        self.adjust(
            source, **{"balanced": not is_from_paper(source), "wants_ranges": True} | others
        )

    def adjust(self, source: Source, **others: object) -> None:
        """Take up the same model with other ranges, values or span."""
        before = self.source.box.parameters if self.source else {}
        point = {p.name: self._kept(p, before.get(p.name)) for p in source.coverage.free.varied}
        axis = self.axis if self.axis in point else next(iter(point), "")
        second = [name for name in (self.second_axis, *point) if name in point and name != axis]
        # Cache keys hold this, and must not keep an upload alive.
        self.source_key = source if source.can_solve else uuid.uuid4()
        self.param.update(
            **{
                "source": source,
                "origin": "",
                "loaded": None,
                "state": self.state if self.state in source.signals else source.states[0],
                "point": source.coverage.kept_inside(point),
                "pins": self.pins if before == source.box.parameters and source.can_solve else [],
                "against": self.against if self.against in source.signals else "",
                "also": [name for name in self.also if name in source.signals],
                "separate": [name for name in self.separate if name in point],
                "axis": axis,
                "second_axis": second[0] if second else "",
            }
            | others
        )

    def _kept(self, now: Parameter, before: Parameter | None) -> float:
        """Where a slider starts: where it stood, or at the value that it had as a constant."""
        if before == now and now.name in self.point:
            return self.point[now.name]
        if before and not before.varies and now.low <= before.low <= now.high:
            return before.low
        return now.rounded(0.5)

    def measurements(self) -> Measurements:
        """The table as the model sees it. Raises `StiffscopeError` if it does not match."""
        choices = self.columns, self.time_column or None, self.time_offset, self.by or None
        wanted = self.source, self.table, *choices
        if self._matched is None or any(map(operator.is_not, wanted, self._matched[0])):
            self._matched = wanted, measurements_for(self.source, [self.table.columns], *choices)
        return self._matched[1]

    def move(self, name: str, value: float) -> None:
        """Set one slider. In a sweep that does not fill its box, the others may have to follow."""
        self.point = self.source.coverage.kept_inside(self.point | {name: value}, name)

    def move_near(self, values: Mapping[str, float]) -> None:
        """Set sliders to the notches nearest to a click, which may lie outside their ranges."""
        point = self.point
        for name, value in values.items():
            p = self.source.box.parameters[name]
            notch = p.rounded(float(p.to_unit(min(max(value, p.low), p.high))))
            point = point | {name: notch}
        self.point = self.source.coverage.kept_inside(point, next(iter(values)))
