"""Gaussian-process surrogates of parameterized stiff ODEs. This file lists the public API."""

from stiffscope.errors import StiffscopeError
from stiffscope.gp.kernel import ProductKernel
from stiffscope.learning.design import SequentialDesign
from stiffscope.learning.prediction import Prediction
from stiffscope.learning.study import convergence_study
from stiffscope.problems.library import load_problem
from stiffscope.problems.parser import parse_problem
from stiffscope.problems.problem import Problem
from stiffscope.problems.trajectory import Trajectory
from stiffscope.warping.warp import Warp, reparameterize

__all__ = [
    "Prediction",
    "Problem",
    "ProductKernel",
    "SequentialDesign",
    "StiffscopeError",
    "Trajectory",
    "Warp",
    "convergence_study",
    "load_problem",
    "parse_problem",
    "reparameterize",
]
