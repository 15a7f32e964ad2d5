"""Huang and Ghosh's two-sample test for censored data under proportional hazards."""

from bnplib.lehmann._result import LehmannResult
from bnplib.lehmann._test import lehmann_test

__all__ = ["LehmannResult", "lehmann_test"]
