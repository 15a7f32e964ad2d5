"""Goodness of fit by the levels of a Pólya tree (Chen, 2014)."""

from bnplib.gof._result import PolyaTreeGofResult
from bnplib.gof._test import polya_tree_gof

__all__ = ["PolyaTreeGofResult", "polya_tree_gof"]
