"""The competitors that need no sampling, and the input and display of all five."""

import pickle
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from bnplib import baselines
from bnplib.baselines import cramer_test, l2_test, quadrant_tree_test

DATA = Path(__file__).parents[1] / "data"
SHORT = {"n_draws": 20, "burn_in": 0, "rng": 0}
dirichlet = partial(baselines.dirichlet_epsilon, **SHORT)
mixture = partial(baselines.dirichlet_mixture_epsilon, **SHORT)
NUMERIC = [cramer_test, quadrant_tree_test, mixture]
ALL = [*NUMERIC, l2_test, dirichlet]
X, Y = np.random.default_rng(0).integers(0, 8, (2, 12, 2)).astype(float)


def value(result):
    return result.log_bf01 if hasattr(result, "log_bf01") else result.statistic


@pytest.mark.parametrize(("name", "expected"), [("uni_shift", 4.48118831), ("unit2d", 1.71631260)])
def test_cramer_matches_r_package_cramer(name, expected):
    frame = pd.read_csv(DATA / f"{name}.csv")
    x, y = (rows for _, rows in frame.groupby(frame.pop("group")))
    assert cramer_test(x, y).statistic == pytest.approx(expected, abs=1e-7)


def test_cramer_is_a_multiple_of_scipys_energy_distance():
    x, y = X[:5, 0], Y[:, 0]
    expected = 5 * 12 / 17 * stats.energy_distance(x, y) ** 2 / 2
    assert cramer_test(x, y).statistic == pytest.approx(expected)


@pytest.mark.parametrize("columns", [1, 3, 70])
def test_l2_matches_counting(columns):
    rng = np.random.default_rng(1)
    rows = rng.integers(0, 2, (30, columns))
    rows[:10, 1:] = 0  # rows that differ only in the first column, the first to overflow
    x, y = rows[rng.integers(30, size=40)], rows[rng.integers(30, size=25)]
    p, q = Counter(map(tuple, x)), Counter(map(tuple, y))
    square = sum((p[cell] / 40 - q[cell] / 25) ** 2 for cell in p | q)
    result = l2_test(x, y)
    assert result.statistic == pytest.approx(square**0.5)
    assert np.dot(result.mean_distances, [-1, -1, 2]) == pytest.approx(square)


@pytest.mark.parametrize("test", [cramer_test, l2_test])
def test_pvalue_approaches_the_exact_one(test):
    x, y = [0, 0, 1, 0], [1, 2, 2, 1]
    exact = stats.permutation_test((x, y), lambda a, b: value(test(a, b)), alternative="greater")
    assert test(x, y).pvalue is None
    assert test(x, y, n_permutations=2000, rng=0).pvalue == pytest.approx(exact.pvalue, abs=0.03)


def log_urn(points, low, high, depth, a):
    """Multiply the points' predictive probabilities, one point and one level at a time."""
    seen, total = Counter(), 0.0
    for point in points:
        path, left, right = (), low, high
        for _ in range(depth):
            middle = (left + right) / 2
            upper = point >= middle
            child = (*path, tuple(upper))
            total += np.log((a + seen[child]) / (a * 2 ** len(point) + seen[path]))
            seen[path] += 1
            path, left, right = child, np.where(upper, middle, left), np.where(upper, right, middle)
        seen[path] += 1
    return total


@pytest.mark.parametrize(("columns", "depth", "a"), [(1, 10, 0.5), (2, 5, 0.5), (3, 4, 2.0)])
def test_quadrant_tree_matches_the_urn(columns, depth, a):
    pooled = np.random.default_rng(2).normal(size=(70, columns))
    urn = partial(log_urn, low=pooled.min(axis=0), high=pooled.max(axis=0), depth=depth, a=a)
    result = quadrant_tree_test(pooled[:30], pooled[30:], pseudo_count=a)
    assert len(result.level_log_bf01) == depth
    assert result.log_bf01 == pytest.approx(urn(pooled) - urn(pooled[:30]) - urn(pooled[30:]))


def test_quadrant_tree_on_constants():
    assert quadrant_tree_test([3] * 4, [3] * 4).log_bf01 == 0
    assert quadrant_tree_test([3] * 4, [7] * 4).log_bf01 < 0
    padded = (np.column_stack([rows, np.ones(12)]) for rows in (X, Y))
    assert value(quadrant_tree_test(*padded)) == value(quadrant_tree_test(X, Y))


tables = st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=12)


@pytest.mark.parametrize("test", [cramer_test, l2_test, quadrant_tree_test])
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(x=tables, y=tables)
def test_order_of_samples_rows_and_columns_is_irrelevant(test, x, y):
    assert value(test(np.flip(y), np.flip(x))) == pytest.approx(value(test(x, y)), abs=1e-9)


@pytest.mark.parametrize("test", ALL)
@pytest.mark.parametrize(("scale", "shift"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units(test, scale, shift):
    moved = value(test(X * scale + shift, Y * scale + shift))
    assert moved / (scale if test is cramer_test else 1) == pytest.approx(value(test(X, Y)))


@pytest.mark.parametrize("test", ALL)
def test_containers_and_missing_rows(test):
    expected = value(test(X, Y))
    x = pd.DataFrame(X, columns=["a", "b"]).astype("Int64")
    y = pd.DataFrame(Y, columns=["a", "b"]).astype(object)[["b", "a"]]
    assert value(test(x, y)) == pytest.approx(expected)
    x = x.reindex([*x.index, 99])
    x.loc[99, "a"] = 1
    with pytest.raises(ValueError, match=r"x has 1 missing.*omit"):
        test(x, y)
    result = test(x, y, nan_policy="omit")
    assert (value(result), result.n_omitted) == (pytest.approx(expected), 1)
    assert np.isfinite(value(test(X[:1], Y)))


@pytest.mark.parametrize("test", ALL)
@pytest.mark.parametrize(
    ("x", "message"),
    [([], "empty"), ([1, np.inf], "infinite"), (X, "column"), (["12 kg", "1"], "text")],
)
def test_bad_data(test, x, message):
    with pytest.raises(ValueError, match=message):
        test(x, [1, 2, 3])


@pytest.mark.parametrize(
    ("test", "name", "bad"),
    [
        (cramer_test, "n_permutations", -1),
        (l2_test, "n_permutations", -1),
        (quadrant_tree_test, "depth", 0),
        (quadrant_tree_test, "pseudo_count", 0),
        (quadrant_tree_test, "prior_null", 1),
        (dirichlet, "method", "exact"),
        (dirichlet, "n_draws", 3),
        (mixture, "burn_in", -1),
        (mixture, "n_chains", 0),
    ],
)
def test_bad_options(test, name, bad):
    with pytest.raises(ValueError, match=name):
        test(X, Y, **{name: bad})


def test_degenerate_and_wide_data_are_refused():
    with pytest.raises(ValueError, match="collinear"):
        mixture(X[:, [0, 0]], Y[:, [0, 0]])
    for test in (mixture, quadrant_tree_test):
        with pytest.raises(ValueError, match="21 columns"):
            test(*np.random.default_rng(3).random((2, 30, 21)))


@pytest.mark.parametrize("test", ALL)
def test_results_pickle_print_and_plot(test):
    result = test(X, Y)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    ax = result.plot(Figure().subplots())
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
