"""What one visitor has chosen. It holds no widget."""

import uuid

import param

from stiffscope import load_problem
from stiffscope.design.sequential import ERRORS, MAX_POINTS
from stiffscope.design.study import Method
from stiffscope.gp.correlation import SMOOTHNESSES
from stiffscope_dashboard.lessons.course import LESSONS
from stiffscope_dashboard.plots.axes import MUS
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
    "Your model",
)
BUDGETS = (0, 50, 100, 200, 400, 800, MAX_POINTS)
SOLVES = (0, 10, 20, 40, 80, 158)


class Store(param.Parameterized):
    source = param.Parameter(doc="A problem, uploaded runs, or a surrogate without its problem.")
    origin = param.String(doc="Python source that loads an uploaded source again.")
    loaded = param.Parameter(doc="The file name and the surrogate, where one was opened.")
    state = param.String()
    mu = param.Selector(default=1, objects=list(MUS.values()))
    nu = param.Selector(default=1, objects=SMOOTHNESSES)
    seed = param.Integer(default=0, bounds=(0, 9))
    point = param.Dict(doc="Where the sliders stand: a value for each varied parameter.")
    axis = param.String(doc="The varied parameter that heat maps run over.")
    view = param.Selector(default="Start", objects=VIEW_TITLES)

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
    pins = param.List(default=[], item_type=dict)
    against = param.String(doc="The state along the horizontal axis; empty for time.")

    def __init__(self, source: Source | None = None) -> None:
        super().__init__()
        self.adopt(source or load_problem("van_der_pol"))

    def adopt(self, source: Source, **others: object) -> None:
        """Change the problem, and keep whichever choices still apply to it."""
        varied = {parameter.name: parameter for parameter in source.coverage.free.varied}
        before = self.source.box.parameters if self.source else {}
        point = {
            name: self.point[name]
            if before.get(name) == parameter and name in self.point
            else parameter.rounded(0.5)
            for name, parameter in varied.items()
        }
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
                "axis": self.axis if self.axis in varied else next(iter(varied), ""),
            }
            | others
        )

    def move(self, name: str, value: float) -> None:
        """Set one slider. In a sweep that does not fill its box, the others may have to follow."""
        self.point = self.source.coverage.kept_inside(self.point | {name: value}, name)
