"""The Pólya tree: a prior on distributions, and its posterior."""

from bnplib.polya._distribution import TreeDistribution
from bnplib.polya._tree import PolyaTree

__all__ = ["PolyaTree", "TreeDistribution"]
