"""The Pólya tree tests of Holmes, Caron, Griffin and Stephens for two or more samples."""

from bnplib.two_sample._result import PolyaTreeTestResult
from bnplib.two_sample._test import polya_tree_test

__all__ = ["PolyaTreeTestResult", "polya_tree_test"]
