"""Bayesian nonparametric tests: the library under the book of that name."""

from bnplib import datasets, simulation
from bnplib._results import BayesFactorResult, Result
from bnplib.lehmann import LehmannResult, lehmann_test

__all__ = [
    "BayesFactorResult",
    "LehmannResult",
    "Result",
    "datasets",
    "lehmann_test",
    "simulation",
]
