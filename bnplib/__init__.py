"""Bayesian nonparametric tests: the library under the book of that name."""

from bnplib import datasets, simulation
from bnplib._results import BayesFactorResult, Result

__all__ = [
    "BayesFactorResult",
    "Result",
    "datasets",
    "simulation",
]
