"""libroadrunner, kept apart from the user's own use of it.

Its `Config` gives the defaults of every new object, for the whole process. So each option that
matters is set on our own objects, and `Config` is never written. Only the log has no such option.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from stiffscope.arrays import Array
from stiffscope.threads import SharedSetting

_INTEGRATOR = {
    "stiff": True,
    "multiple_steps": False,
    "initial_time_step": 0.0,
    "maximum_num_steps": 20_000,  # between two rows; libroadrunner's default
}

_compiling = threading.Lock()


@cache
def library() -> Any:
    try:
        import roadrunner
    except ImportError:  # not installed, or built for another system
        return None
    return roadrunner


@contextmanager
def _fatal_messages_only() -> Iterator[None]:
    logger = library().Logger
    level = logger.getLevel()
    logger.setLevel(logger.LOG_FATAL)
    try:
        yield
    finally:
        if logger.getLevel() == logger.LOG_FATAL:  # else the user has set another meanwhile
            logger.setLevel(level)


silence = SharedSetting(_fatal_messages_only)


def _load_options() -> Any:
    options = library().LoadSBMLOptions()
    options.modelGeneratorOpt = options.LLVM_SYMBOL_CACHE | options.LLJIT | options.NONE
    options.loadFlags = options.NO_DEFAULT_STEADY_STATE_SELECTIONS
    options.conservedMoieties = False
    return options


class Runner:
    """One compiled SBML document, for one thread at a time. A failure is a `RuntimeError`.

    `inputs` names the parameters that are set before each run, and `columns` those that it gives.
    """

    def __init__(self, sbml: str, inputs: Sequence[str], columns: Sequence[str]) -> None:
        with _compiling, silence:
            self._runner = library().RoadRunner(sbml, _load_options())
            self._runner.setIntegrator("cvode")
            self._runner.timeCourseSelections = list(columns)
            self._model, self._integrator = self._runner.model, self._runner.getIntegrator()
        self.configure(_INTEGRATOR)
        known = {name: i for i, name in enumerate(self._model.getGlobalParameterIds())}
        self._places = np.array([known[name] for name in inputs], dtype=np.int32)

    def configure(self, settings: Mapping[str, object]) -> None:
        """Give the integrator these settings, in order."""
        with silence:
            for name, value in settings.items():
                self._integrator.setValue(name, value)

    def prepare(self, settings: Mapping[str, object], *, is_stepwise: bool) -> None:
        self.configure({"variable_step_size": is_stepwise, **settings})

    def run(self, inputs: Sequence[float], until: float | Array) -> Array:
        """From time zero: a row for each step up to one time, or for each of several times."""
        with silence:
            self._model.setGlobalParameterValues(self._places, np.array(inputs))
            if isinstance(until, float):
                rows = self._runner.simulate(0.0, until)
            else:
                rows = self._runner.simulate(times=np.asarray(until).tolist())
        # By `Config`, the rows may be records, or lie in memory that the next run overwrites.
        return np.array(rows).view(float).reshape(len(rows), -1)
