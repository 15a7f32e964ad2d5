"""The Pólya tree against literal formulas and theory."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from bnplib import PolyaTree

NORMAL = stats.norm()
X = np.random.default_rng(1).normal(0.5, 0.6, size=40)
GRID = np.linspace(-3, 3, 23)
PSEUDO_COUNTS = {
    "quadratic": lambda c, j: c * j**2,
    "constant": lambda c, j: c,
    "dirichlet": lambda c, j: c / 2**j,
}
samples = st.lists(st.floats(-50, 50), min_size=1, max_size=30)


def urn_density(point, data, center, a, depth):
    """Follow one point down the tree, counting the data that share its path."""
    low, high, density = 0.0, 1.0, center.pdf(point)
    for j in range(1, depth + 1):
        middle = (low + high) / 2
        cut = center.ppf(middle)
        same_side = [value for value in data if (value < cut) == (point < cut)]
        density *= 2 * (a(j) + len(same_side)) / (2 * a(j) + len(data))
        low, high = (low, middle) if point < cut else (middle, high)
        data = same_side
    return density


@pytest.mark.parametrize("schedule", PSEUDO_COUNTS)
@pytest.mark.parametrize("center", [NORMAL, stats.t(2, loc=1), stats.gamma(3, loc=-4)])
def test_predictive_density_is_the_urn(center, schedule):
    tree = PolyaTree(center, 0.7, 4, schedule=schedule).fit(X)
    points = GRID[::3] + 0.01
    expected = [
        urn_density(point, X, center, lambda j: PSEUDO_COUNTS[schedule](0.7, j), 4)
        for point in points
    ]
    assert_allclose(tree.pdf(points), expected, rtol=1e-12)
    assert_allclose(tree.logpdf(points), np.log(expected), rtol=1e-12)


def test_marginal_likelihood_is_the_product_of_predictive_densities():
    steps = [urn_density(X[i], X[:i], NORMAL, lambda j: 2 * j**2, 3) for i in range(len(X))]
    tree = PolyaTree(NORMAL, 2, 3).fit(X)
    assert tree.log_marginal_likelihood == pytest.approx(np.log(steps).sum(), rel=1e-12)


@pytest.mark.parametrize("c", [1e-30, 1e-3, 499.0, 999.0, 1001.0, 1e8, 1e15])
def test_marginal_likelihood_keeps_its_digits_at_any_precision(c):
    tree = PolyaTree(stats.uniform(), c, 1).fit([0.2] * 300 + [0.7] * 100)
    with mpmath.workdps(60):
        a = mpmath.mpf(c)
        expected = float(mpmath.log(2**400 * mpmath.beta(a + 300, a + 100) / mpmath.beta(a, a)))
    assert tree.log_marginal_likelihood == pytest.approx(expected, abs=1e-10)


def test_prior_predictive_is_the_center():
    prior = PolyaTree(NORMAL)
    assert_allclose(prior.pdf(GRID), NORMAL.pdf(GRID))
    assert_allclose(prior.cdf(GRID), NORMAL.cdf(GRID))
    assert (prior.n, prior.depth, prior.log_marginal_likelihood) == (0, 10, 0)


def test_cdf_integrates_the_density():
    tree = PolyaTree(NORMAL).fit(X)
    cuts = NORMAL.ppf(np.arange(1, 7) / 8)
    area, _ = integrate.quad(tree.pdf, -9, 0.9, points=cuts)
    assert tree.cdf(0.9) == pytest.approx(area)
    assert tree.sf(0.9) == pytest.approx(1 - area)


@given(samples, st.floats(1e-9, 1 - 1e-9))
def test_quantiles_invert_the_cdf(x, q):
    tree = PolyaTree(NORMAL).fit(x)
    assert tree.cdf(tree.ppf(q)) == pytest.approx(q, rel=1e-9)


def test_both_tails_are_resolved_alike():
    x = np.append(X, [60.0, 1e200])
    tree, mirror = PolyaTree(NORMAL).fit(x), PolyaTree(NORMAL).fit(-x)
    assert_array_equal(tree.counts, mirror.counts[::-1])
    assert tree.sf(30.0) == pytest.approx(mirror.cdf(-30.0), rel=1e-12, abs=0)
    assert tree.ppf(1 - 2.0**-50) == pytest.approx(-mirror.ppf(2.0**-50), rel=1e-12)


def test_methods_follow_scipy_at_the_edges():
    tree = PolyaTree(stats.uniform(2, 3)).fit([2, 2.5, 5])
    assert_array_equal(tree.ppf([-0.1, 0, 1, 1.1, np.nan]), [np.nan, 2, 5, np.nan, np.nan])
    assert_array_equal(tree.cdf([-np.inf, 1, 6, np.nan]), [0, 0, 1, np.nan])
    assert_array_equal(tree.pdf([1, 6, np.nan]), [0, 0, np.nan])
    for method in (tree.pdf, tree.logpdf, tree.cdf, tree.sf, tree.ppf):
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
    assert isinstance(tree.rvs(rng=1), float)


def test_values_are_drawn_from_the_predictive():
    tree = PolyaTree(NORMAL).fit(X)
    assert stats.kstest(tree.rvs(20_000, rng=1), tree.cdf).pvalue > 0.001


def test_posterior_share_is_beta():
    draws = PolyaTree(NORMAL, 2).fit(X).sample(4000, rng=1)
    shares = [draw.masses[:4].sum() for draw in draws]
    left = np.sum(X < 0)
    assert stats.kstest(shares, stats.beta(2 + left, 2 + len(X) - left).cdf).pvalue > 0.001


def test_dirichlet_schedule_gives_the_dirichlet_process():
    tree = PolyaTree(NORMAL, 3, 3, schedule="dirichlet").fit(X)
    assert_allclose(tree.masses, (3 / 8 + tree.counts) / (3 + len(X)))
    # Two neighbors with different parents have a Beta mass under this schedule alone.
    mass = [draw.masses[3:5].sum() for draw in tree.sample(4000, rng=2)]
    inside = 3 / 4 + tree.counts[3:5].sum()
    assert stats.kstest(mass, stats.beta(inside, 3 + len(X) - inside).cdf).pvalue > 0.001


def test_draws_with_empty_cells_have_quantiles():
    for draw in PolyaTree(NORMAL, 0.01, schedule="dirichlet").sample(20, rng=1):
        assert (draw.masses == 0).any()
        assert_allclose(draw.cdf(draw.ppf([0.1, 0.5, 0.9])), [0.1, 0.5, 0.9])


@pytest.mark.parametrize("prior", [stats.gamma(5), stats.uniform(0.5, 2), stats.halfcauchy()])
def test_prior_on_c_matches_adaptive_quadrature(prior):
    def integrand(c):
        fixed = PolyaTree(NORMAL, c).fit(X)
        weight = np.exp(fixed.log_marginal_likelihood - NORMAL.logpdf(X).sum()) * prior.pdf(c)
        return weight * np.array([1, min(c, 1e3), *fixed.masses])

    total, *moments = integrate.quad_vec(integrand, *prior.support(), epsrel=1e-7)[0]
    tree = PolyaTree(NORMAL, prior).fit(X)
    expected = np.log(total) + NORMAL.logpdf(X).sum()
    assert tree.log_marginal_likelihood == pytest.approx(expected, abs=1e-5)
    assert_allclose(tree.masses, np.array(moments[1:]) / total, rtol=1e-5)
    mean = moments[0] / total if np.isfinite(prior.mean()) else np.inf
    assert tree.mean_c == pytest.approx(mean, rel=1e-5)


def test_data_can_pull_c_far_into_the_tail_of_its_prior():
    x = np.repeat(np.linspace(-2, 2, 20), 50)
    prior, grid = stats.gamma(5), np.geomspace(1e-4, 1, 200)
    log_joint = [PolyaTree(NORMAL, c, 9).fit(x).log_marginal_likelihood for c in grid]
    log_joint += prior.logpdf(grid) + np.log(grid)
    expected = np.average(grid, weights=np.exp(log_joint - log_joint.max()))
    assert prior.cdf(expected) < 1e-10
    assert PolyaTree(NORMAL, prior, 9).fit(x).mean_c == pytest.approx(expected, rel=1e-6)


def test_draws_mix_over_the_prior_on_c():
    prior = stats.gamma(0.5)
    shares = np.array([d.masses[0] for d in PolyaTree(NORMAL, prior, 1).sample(20_000, rng=1)])
    squares = (shares - 0.5) ** 2
    expected = prior.expect(lambda c: 1 / (4 * (2 * c + 1)))
    assert abs(squares.mean() - expected) < 4 * stats.sem(squares)


@pytest.mark.parametrize(("n", "depth"), [(1, 1), (4, 1), (5, 2), (64, 3), (65, 4), (1025, 6)])
def test_default_depth(n, depth):
    assert PolyaTree(NORMAL).fit(np.zeros(n)).depth == depth


@given(samples, samples)
def test_order_and_batches_do_not_matter(x, y):
    prior = PolyaTree(NORMAL)
    at_once, in_turn = prior.fit(x + y), prior.fit(y[::-1]).fit(x)
    assert_array_equal(at_once.masses, in_turn.masses)
    assert at_once.log_marginal_likelihood == pytest.approx(in_turn.log_marginal_likelihood)
    assert prior.n == 0


def test_tree_pickles_and_cannot_be_changed():
    x = X.copy()
    tree = PolyaTree(NORMAL, stats.gamma(5)).fit(x)
    x[:] = 0
    restored = pickle.loads(pickle.dumps(tree))
    assert_array_equal(restored.counts, PolyaTree(NORMAL).fit(X).counts)
    assert_array_equal(restored.sample(1, rng=1)[0].masses, tree.sample(1, rng=1)[0].masses)
    with pytest.raises(ValueError, match="read-only"):
        tree.masses[0] = 1
    with pytest.raises(AttributeError):
        tree.c = 2


@pytest.mark.parametrize("kind", ["pdf", "cdf"])
def test_band_holds_the_quantiles_of_the_draws(kind):
    tree = PolyaTree(NORMAL).fit(X)
    ax = tree.plot(kind=kind, level=0.8, n_draws=50, rng=1)
    x, predictive = ax.lines[0].get_data()
    assert_allclose(predictive, getattr(tree, kind)(x))
    draws = [getattr(draw, kind)(x[300]) for draw in tree.sample(50, rng=1)]
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.sort(outline[outline[:, 0] == x[300], 1]), np.quantile(draws, [0.1, 0.9]))
