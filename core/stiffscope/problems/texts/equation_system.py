"""The system behind a model text."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from stiffscope.language.equations import Equations
from stiffscope.problems.systems import Fingerprint, OdeSystem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.solving.models.dynamics import Dynamics
from stiffscope.solving.models.program import program_of
from stiffscope.solving.models.text_dynamics import TextDynamics
from stiffscope.solving.settling import rest_state


@dataclass(frozen=True)
class EquationSystem(OdeSystem):
    model: Equations

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", self.model.states)
        object.__setattr__(self, "initial_time", self.model.initial_time)

    @property
    def equations(self) -> Equations:
        return self.model

    @property
    def fingerprint(self) -> Fingerprint:
        model = self.model
        equations = model.derivatives + model.definitions + model.initial_values
        name = repr((model.initial_time, [equation[:2] for equation in equations]))
        name += repr(model.settling.values) if model.settling else ""
        arguments = [equation.arguments for equation in equations if equation.arguments]
        events = [event._replace(line=0) for event in model.events]
        return Fingerprint(name + repr((arguments, events)) if arguments or events else name)

    def dynamics(self, parameters: Mapping[str, float], span: float) -> Dynamics:
        values = [parameters[name] for name in self.model.parameters]
        at_rest = partial(rest_state, self.model, values, span) if self.model.settling else None
        return TextDynamics(program_of(self.model), values, span, at_rest)

    def is_right_without_guards(self, run: Trajectory) -> bool:
        if program_of(self.model).frozen.switches or not super().is_right_without_guards(run):
            return False
        curve = run._solution().curve
        dynamics = self.dynamics(run.parameters, curve.x[-1] - curve.x[0])
        return not dynamics.hidden_times(curve, np.abs(curve.c[-1]).max(axis=0))
