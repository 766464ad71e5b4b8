"""Gaussian-process surrogates of parameterized stiff ODEs. This file lists the public API."""

from stiffscope.analysis.sensitivity import propagate, sobol_indices
from stiffscope.calibration.calibrate import calibrate
from stiffscope.calibration.result import Calibration
from stiffscope.design.sequential import SequentialDesign
from stiffscope.design.study import convergence_study
from stiffscope.errors import AccuracyWarning, ModelError, SolveError, StiffscopeError
from stiffscope.gp.kernel import ProductKernel
from stiffscope.problems.functions.callables import problem_from_function, problem_from_simulator
from stiffscope.problems.problem import Problem
from stiffscope.problems.runs import Runs
from stiffscope.problems.texts.library import load_problem
from stiffscope.problems.texts.parser import parse_problem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.surrogate.fitting import fit_surrogate, load_surrogate
from stiffscope.surrogate.surrogate import Assessment, Surrogate
from stiffscope.tables.sweeps import read_runs
from stiffscope.warping.prediction import Prediction
from stiffscope.warping.warp import Warp, reparameterize

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Assessment",
    "Calibration",
    "ModelError",
    "Prediction",
    "Problem",
    "ProductKernel",
    "Runs",
    "SequentialDesign",
    "SolveError",
    "StiffscopeError",
    "Surrogate",
    "Trajectory",
    "Warp",
    "__version__",
    "calibrate",
    "convergence_study",
    "fit_surrogate",
    "load_problem",
    "load_surrogate",
    "parse_problem",
    "problem_from_function",
    "problem_from_simulator",
    "propagate",
    "read_runs",
    "reparameterize",
    "sobol_indices",
]
