"""The competitors of the coupling test in Ma and Wong's examples."""

from bnplib.baselines._dirichlet import dirichlet_epsilon
from bnplib.baselines._distances import DistanceResult, cramer_test, l2_test
from bnplib.baselines._epsilon import EpsilonResult
from bnplib.baselines._mixture import dirichlet_mixture_epsilon
from bnplib.baselines._quadrant_tree import QuadrantTreeResult, quadrant_tree_test

__all__ = [
    "DistanceResult",
    "EpsilonResult",
    "QuadrantTreeResult",
    "cramer_test",
    "dirichlet_epsilon",
    "dirichlet_mixture_epsilon",
    "l2_test",
    "quadrant_tree_test",
]
