"""The goodness-of-fit test against the paper's equations, SciPy and theory."""

import pickle
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from bnplib import PolyaTree, datasets, polya_tree_gof

NORMAL = stats.norm()
X = np.random.default_rng(1).normal(0.3, 0.6, size=70)


def literal_chen(x, center, c, depth, rng):
    """Equations 1 to 7 and 11, with cut points taken from the refined CDF of each level."""
    refined, b, statistics = center.cdf(x), [0.0, 1.0], []
    for j in range(1, depth + 1):
        m_row, b_row, following = [0.0], [0.0], refined.copy()
        for low, high in pairwise(b):
            m = (low + high) / 2
            left, right = (low < refined) & (refined <= m), (m < refined) & (refined <= high)
            cut = low + rng.beta(c * j**2 + left.sum(), c * j**2 + right.sum()) * (high - low)
            following[left] = low + (cut - low) / (m - low) * (refined[left] - low)
            following[right] = cut + (high - cut) / (high - m) * (refined[right] - m)
            m_row += [m, high]
            b_row += [cut, high]
        observed, expected = 1 / np.diff(b_row), 1 / np.diff(m_row)
        statistics.append(np.sum((observed - expected) ** 2 / expected))
        refined, b = following, b_row
    return statistics, refined


@pytest.mark.parametrize("c", [0.3, 1.0])
def test_chen_follows_the_published_equations(c):
    statistics, refined = literal_chen(X, NORMAL, c, 4, np.random.default_rng(5))
    result = polya_tree_gof(X, NORMAL, method="chen", c=c, rng=5)
    assert_allclose(result.levels["statistic"], statistics, rtol=1e-9)
    pvalues = stats.chi2.sf(statistics, [1, 3, 7, 15])
    assert result.pvalue == pytest.approx(min(1, *(pvalues * 15 / [8, 4, 2, 1])), abs=0, rel=1e-6)
    [draw] = PolyaTree(NORMAL, c).fit(X).sample(1, rng=5)
    assert_allclose(draw.cdf(X), refined, rtol=1e-9)


def test_pearson_and_bayes_factor_follow_their_formulas():
    levels = polya_tree_gof(X, NORMAL, c=2, depth=6).levels
    for j, row in levels.iterrows():
        counts, _ = np.histogram(X, NORMAL.ppf(np.linspace(0, 1, 2**j + 1)))
        pairs = np.array([pair for pair in counts.reshape(-1, 2) if pair.sum()])
        statistic = stats.chisquare(pairs, axis=1).statistic.sum()
        assert (row.statistic, row.df) == (pytest.approx(statistic), len(pairs))
        exact = stats.binomtest(counts[0], len(X)).pvalue
        expected = exact if j == 1 else stats.chi2.sf(statistic, len(pairs))
        assert row.pvalue == pytest.approx(expected)
        a, n, left = 2 * j**2, pairs.sum(axis=1), pairs[:, 0]
        ratio = stats.binom.logpmf(left, n, 0.5) - stats.betabinom.logpmf(left, n, a, a)
        assert row.log_bf01 == pytest.approx(ratio.sum())
    assert levels["df"].iloc[-1] < 32  # some nodes were empty


@pytest.mark.parametrize("c", [1.0, stats.gamma(5)])
def test_bayes_factor_is_the_center_against_the_tree(c):
    result = polya_tree_gof(X, NORMAL, c=c, prior_null=0.2)
    expected = NORMAL.logpdf(X).sum() - PolyaTree(NORMAL, c).fit(X).log_marginal_likelihood
    assert result.log_bf01 == pytest.approx(expected)
    assert result.levels["log_bf01"].sum() == pytest.approx(expected)
    assert result.prob_null == pytest.approx(special.expit(expected + np.log(0.25)))
    assert result.pvalue == result.levels["adjusted_pvalue"].min()


def test_chen_with_a_narrow_prior_on_c_acts_like_that_number():
    rng = np.random.default_rng(1)
    runs = [
        [polya_tree_gof(X, NORMAL, method="chen", c=c, depth=1, rng=rng).pvalue for _ in range(30)]
        for c in (stats.uniform(300, 1), 300, 1)
    ]
    assert stats.ks_2samp(runs[0], runs[1]).pvalue > 0.001 > stats.ks_2samp(runs[0], runs[2]).pvalue


@pytest.mark.parametrize("n", [10, 100, 1000, 20_000])
def test_default_holds_its_size(n):
    rng, uniform = np.random.default_rng(n), stats.uniform()
    rejections = sum(polya_tree_gof(rng.random(n), uniform).pvalue <= 0.05 for _ in range(600))
    assert stats.binom.ppf(0.001, 600, 0.025) < rejections < stats.binom.ppf(0.999, 600, 0.05)


@pytest.mark.parametrize("n", [5, 12, 14])  # where χ² at the root would exceed 5%
def test_exact_size_is_below_the_level_in_small_samples(n):
    size, uniform = 0.0, stats.uniform()
    for x in combinations_with_replacement([0.1, 0.4, 0.6, 0.9], n):
        result = polya_tree_gof(x, uniform)
        if result.pvalue <= 0.05:
            size += stats.multinomial.pmf(result.counts, n, [0.25] * 4)
    assert size <= 0.05


@pytest.mark.parametrize(
    ("left", "right"), [(0, 1), (0, 4), (7, 7), (8, 7), (11, 3), (5, 900), (499_000, 501_000)]
)
def test_root_pvalue_is_the_binomial_test(left, right):
    result = polya_tree_gof(np.repeat([-1, 1], [left, right]), NORMAL, depth=1)
    expected = stats.binomtest(left, left + right).pvalue
    assert result.pvalue == pytest.approx(expected, rel=1e-9, abs=0)


def test_levels_are_chi_squared_at_a_million():
    rng, uniform = np.random.default_rng(1), stats.uniform()
    levels = [polya_tree_gof(rng.random(10**6), uniform).levels for _ in range(10)]
    assert stats.kstest(np.concatenate([t["pvalue"] for t in levels]), "uniform").pvalue > 0.001


def test_chen_rejects_a_true_null_at_a_hundred_thousand():
    x = np.random.default_rng(1).normal(size=100_000)
    assert polya_tree_gof(x, NORMAL, method="chen", rng=1).pvalue < 1e-6


@given(st.lists(st.floats(0.01, 3), min_size=1, max_size=40), st.randoms())
def test_order_reflection_and_monotone_maps_change_nothing(sizes, random):
    x = np.array([random.choice([-1, 1]) * size for size in sizes])
    expected = polya_tree_gof(x, NORMAL)
    for other in polya_tree_gof(-x[::-1], NORMAL), polya_tree_gof(np.exp(x), stats.lognorm(1)):
        assert other.pvalue == pytest.approx(expected.pvalue)
        assert other.log_bf01 == pytest.approx(expected.log_bf01)


def test_galaxies_give_the_median_that_chen_prints():
    x = np.log(datasets.load("galaxies")["velocity"] / 1000)
    assert round(PolyaTree(stats.skewnorm(-1, 3, 0.25)).fit(x).ppf(0.5), 2) == 3.03


def test_result_prints_and_pickles():
    result = polya_tree_gof(X, NORMAL)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "rejects the null" in repr(result) and "depth 4" in result._repr_html_()
    assert "does not reject" in repr(polya_tree_gof([-1, 1], NORMAL))
    assert "not calibrated" in repr(polya_tree_gof(X, NORMAL, method="chen", rng=1))
    assert type(result.pvalue) is type(result.log_bf01) is float


def test_plot_shows_each_split_in_the_units_of_the_data():
    x = 1e9 + np.array([-1.0, 0.1, 0.2, 0.3, 2.0])
    ax = polya_tree_gof(x, stats.norm(1e9)).plot()
    assert_allclose(ax.collections[0].get_array().ravel(), np.array([-3, 3]) / np.sqrt(5))
    assert_array_equal([int(text.get_text()) for text in ax.texts], [1, 4, 1, 0, 3, 1])
    assert len({label.get_text() for label in ax.get_xticklabels()}) == 7
