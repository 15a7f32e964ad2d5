"""Testing against a family whose parameters are fitted."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from bnplib import polya_tree_gof

X = np.random.default_rng(3).gamma(4, size=60)


def test_bootstrap_agrees_with_scipy():
    def statistic(dist, data, axis):
        u, uniform = dist.cdf(data), stats.uniform()
        return -np.apply_along_axis(lambda row: polya_tree_gof(row, uniform).pvalue, axis, u)

    # SciPy takes a normal's standard deviation with n - 1, so compare on the exponential.
    x = np.random.default_rng(1).gamma(1.5, size=60)
    theirs = stats.goodness_of_fit(stats.expon, x, statistic=statistic, n_mc_samples=1500, rng=1)
    ours = polya_tree_gof(x, stats.expon, n_resamples=1500, rng=2)
    assert_allclose([ours.dist.kwds["loc"], ours.dist.kwds["scale"]], theirs.fit_result.params)
    error = np.sqrt(2 * theirs.pvalue * (1 - theirs.pvalue) / 1500)
    assert abs(ours.pvalue - theirs.pvalue) < 3.5 * error
    assert abs(polya_tree_gof(x, ours.dist).pvalue - theirs.pvalue) > 3.5 * error


def test_bayes_factor_is_that_of_the_fitted_member():
    result = polya_tree_gof(X, stats.norm, n_resamples=9, rng=1)
    assert result.log_bf01 == polya_tree_gof(X, stats.norm(X.mean(), X.std())).log_bf01
    assert result.fitted == ("loc", "scale")
    assert "taken as known" in repr(result) and "9 bootstrap samples" in repr(result)


@pytest.mark.parametrize("known", [{"loc": 0}, {"a": 4}, {"loc": -1, "scale": 2}])
def test_known_parameters_stay_fixed(known):
    result = polya_tree_gof(X, stats.gamma, known_params=known, n_resamples=2, rng=1)
    expected = stats.gamma.fit(X, **{f"f{name}": value for name, value in known.items()})
    assert_allclose([*result.dist.args, *result.dist.kwds.values()], expected, atol=2e-3)
    assert not set(known) & set(result.fitted)


@pytest.mark.parametrize("family", [stats.norm, stats.skewnorm, stats.uniform])
@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_and_order_do_not_matter(family, scale, offset):
    expected = polya_tree_gof(X, family, n_resamples=3, rng=1)
    result = polya_tree_gof(X[::-1] * scale + offset, family, n_resamples=3, rng=1)
    assert_array_equal(result.counts, expected.counts)
    assert result.pvalue == expected.pvalue
    assert (result.dist.median() - offset) / scale == pytest.approx(expected.dist.median(), 1e-3)


@pytest.mark.parametrize("method", ["pearson", "chen"])
def test_workers_do_not_change_the_pvalue(method):
    serial = polya_tree_gof(X, stats.norm, method=method, n_resamples=99, rng=1)
    with joblib.parallel_config("threading", n_jobs=2):
        parallel = polya_tree_gof(X, stats.norm, method=method, n_resamples=99, rng=1)
    assert parallel.pvalue == serial.pvalue


@pytest.mark.parametrize(
    ("x", "dist", "known", "message"),
    [
        ([3, 3, 3, 3], stats.norm, None, "not all equal"),
        ([1, 2], stats.norm, None, "at least 3 values"),
        ([-1, 2, 3, 4], stats.gamma, {"loc": 0}, "could not be fitted to x"),
        (X, stats.gamma, {"shape": 2}, "'a', 'loc', 'scale'"),
        (X, stats.norm, {"loc": 0, "scale": 1}, "nothing to fit"),
        (X, stats.norm, {"scale": -1}, "positive"),
        (X, stats.norm, {"loc": np.nan}, "finite"),
        (X, stats.norm(), {"loc": 0}, "dist is frozen"),
    ],
)
def test_impossible_fit_is_explained(x, dist, known, message):
    with pytest.raises(ValueError, match=message):
        polya_tree_gof(x, dist, known_params=known)
