"""The plot of a classical location test: its statistic against the χ² limit."""

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from bnplib._plots import axes_or_new
from bnplib.baselines._location import LocationTestResult
from bnplib.style import GROUPS, NEUTRAL


def plot(result: LocationTestResult, ax: Axes | None) -> Axes:
    """Draw the limiting null density, and mark the observed statistic."""
    ax = axes_or_new(ax)
    limit = stats.chi2(result.df)
    grid = np.linspace(0, limit.isf(1e-4), 300)[1:]
    ax.plot(grid, limit.pdf(grid), color=NEUTRAL, label="χ² limit under H0")
    ax.axvline(result.statistic, color=GROUPS[0], label="observed")
    ax.set(xlabel="statistic", ylabel="density", title=result.method, ylim=(0, None))
    ax.legend()
    return ax
