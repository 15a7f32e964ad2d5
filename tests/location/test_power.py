"""The sandwich and the local power, against closed forms and large samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from bnplib import spatial_median, spatial_median_covariance, spatial_median_power

NORMAL, CAUCHY = stats.multivariate_normal([0, 0]), stats.multivariate_t([0, 0], df=1)
SHAPE = np.array([[4, 1, 0], [1, 1, 0.5], [0, 0.5, 2]])


@pytest.mark.parametrize("k", [2, 3, 10, 60])
def test_spherical_normal(k):
    mean_inverse_length = special.gamma((k - 1) / 2) / special.gamma(k / 2) / np.sqrt(2)
    variance = k / ((k - 1) * mean_inverse_length) ** 2
    found = spatial_median_covariance(stats.multivariate_normal(np.ones(k), 9))
    assert_allclose(found, 9 * variance * np.eye(k), atol=1e-9)


@pytest.mark.parametrize(
    "law", [stats.multivariate_normal(cov=SHAPE), stats.multivariate_t(shape=SHAPE, df=1)]
)
def test_a_large_sample_agrees_with_its_distribution(law):
    x = law.rvs(100_000, random_state=1) + 7
    assert_allclose(spatial_median_covariance(x), spatial_median_covariance(law), atol=0.1)


def test_sandwich_is_the_covariance_of_sample_medians():
    law = stats.multivariate_t(shape=SHAPE, df=2)
    medians = [spatial_median(x) for x in law.rvs((600, 200), random_state=2)]
    white = np.linalg.solve(
        np.linalg.cholesky(spatial_median_covariance(law)), np.transpose(medians)
    )
    assert_allclose(200 * np.cov(white), np.eye(3), atol=0.2)  # 3.5 standard errors


def test_power_weighs_each_sample_by_its_size():
    # The sandwiches are 4 / π and 2 times the identity.
    noncentrality = 0.3**2 / (4 / np.pi / 100 + 2 / 40)
    expected = stats.ncx2.sf(stats.chi2.ppf(0.9, 2), 2, noncentrality)
    found = spatial_median_power([0, 0.3], NORMAL, CAUCHY, n=100, ratio=0.4, level=0.9)
    assert found == (100, 40, pytest.approx(expected))


def test_extremes():
    assert spatial_median_power(0, NORMAL, n=50) == (50, None, pytest.approx(0.05))
    assert spatial_median_power(1e12, NORMAL, power=0.9) == (3, None, 1)


@pytest.mark.parametrize("second", [{}, {"y": CAUCHY, "ratio": 0.3}])
def test_planned_size_is_the_smallest_that_suffices(second):
    plan = spatial_median_power(0.2, NORMAL, power=0.8, **second)
    assert plan == spatial_median_power(0.2, NORMAL, n=plan.n, **second)
    assert spatial_median_power(0.2, NORMAL, n=plan.n - 1, **second).power < 0.8 <= plan.power


def test_pilot_columns_are_matched_by_name():
    x = pd.DataFrame(NORMAL.rvs(60, random_state=1) * [1, 3], columns=["a", "b"])
    named = spatial_median_power({"b": 0, "a": 0.5}, x, x[["b", "a"]], n=40)
    assert named == spatial_median_power([0.5, 0], x.to_numpy(), x.to_numpy(), n=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either n"),
        ({"n": 9, "power": 0.8}, "either n"),
        ({"power": 0.01}, "power must be above the size"),
        ({"power": 0.8, "shift": 0}, "no sample size"),
        ({"n": 9, "ratio": 2}, "second sample"),
        ({"n": 9, "shift": [1, 2, 3]}, "shift must be"),
        ({"n": 9, "y": stats.multivariate_normal(cov=SHAPE)}, "x has 2 dimensions but y has 3"),
        ({"n": 9, "x": [1, 2, 3]}, "at least two"),
        ({"n": 9, "x": stats.norm()}, "multivariate_normal or multivariate_t"),
        ({"n": 9, "x": [[1, 2], [2, 4], [3, 6]]}, "degenerate"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spatial_median_power(**{"shift": 1, "x": NORMAL} | options)
