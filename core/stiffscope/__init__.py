"""Gaussian-process surrogates of parameterized stiff ODEs. This file lists the public API."""

from stiffscope.errors import AccuracyWarning, StiffscopeError
from stiffscope.gp.kernel import ProductKernel
from stiffscope.learning.aligned.surrogate import Surrogate, fit_surrogate
from stiffscope.learning.design import SequentialDesign
from stiffscope.learning.prediction import Prediction
from stiffscope.learning.sensitivity import propagate, sobol_indices
from stiffscope.learning.study import convergence_study
from stiffscope.problems.library import load_problem
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.warping.warp import Warp, reparameterize

__all__ = [
    "AccuracyWarning",
    "Prediction",
    "Problem",
    "ProductKernel",
    "SequentialDesign",
    "StiffscopeError",
    "Surrogate",
    "Trajectory",
    "Warp",
    "convergence_study",
    "fit_surrogate",
    "load_problem",
    "parse_problem",
    "propagate",
    "reparameterize",
    "sobol_indices",
]
