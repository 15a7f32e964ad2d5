"""What both tests share: input, invariances, the result and its plot."""

import dataclasses
import itertools
import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from bnplib import polya_tree_test

pytestmark = pytest.mark.filterwarnings("ignore:The center fits")

X = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3])
Y = np.array([12.0, 7, 11, 8, 2, 8, 10, 14])
METHODS = ["conditional", "subjective"]

sample_lists = st.lists(
    st.lists(st.integers(-9, 9), min_size=1, max_size=15), min_size=2, max_size=4
)


@pytest.fixture(params=METHODS)
def run(request):
    return lambda *samples, **options: polya_tree_test(*samples, method=request.param, **options)


@given(sample_lists, st.sampled_from(METHODS), st.sampled_from([0.1, 1, "auto"]), st.randoms())
def test_order_of_rows_and_samples_does_not_matter(samples, method, c, random):
    shuffled = [random.sample(sample, len(sample)) for sample in reversed(samples)]
    before, after = (polya_tree_test(*s, method=method, c=c) for s in (samples, shuffled))
    assert after.log_bf01 == approx(before.log_bf01, abs=1e-9)


@given(sample_lists, st.sampled_from(METHODS), st.sampled_from([1, "auto"]))
def test_levels_and_nodes_add_up_and_nodes_count_the_data(samples, method, c):
    result = polya_tree_test(*samples, method=method, c=c)
    nodes = result.nodes
    by_level = np.bincount(nodes["level"], nodes["log_bf01"], minlength=1024)[1:]
    assert result.level_log_bf01 == approx(by_level[: len(result.level_log_bf01)], abs=1e-9)
    assert nodes["log_bf01"].sum() == approx(result.log_bf01, abs=1e-9)
    for label, sample in zip(result.labels, samples, strict=True):
        values = np.array(sample)[:, None]
        inside = (nodes["low"].to_numpy() <= values) & (values <= nodes["high"].to_numpy())
        left = values < nodes["cut"].to_numpy()
        assert nodes[f"{label} left"].tolist() == (inside & left).sum(axis=0).tolist()
        assert nodes[f"{label} right"].tolist() == (inside & ~left).sum(axis=0).tolist()


@given(sample_lists)
def test_the_default_uses_only_the_ranks(samples):
    assert polya_tree_test(*map(np.exp, samples)).log_bf01 == polya_tree_test(*samples).log_bf01


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        lambda x: x.astype(int),
        lambda x: x.astype(np.float32),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: np.repeat(x, 2)[::2],
        lambda x: x[:, None],
        lambda x: pd.Series(x, index=x[::-1], dtype="Int64"),
        lambda x: pd.Series(x, dtype="Float64"),
        lambda x: pd.Series(x, dtype=object),
        pd.DataFrame,
        lambda x: x * 1e-150,
        lambda x: x * 1e150,
        lambda x: x + 1e9,
    ],
)
def test_containers_and_units_do_not_matter(run, convert):
    assert run(convert(X), convert(Y)).log_bf01 == approx(run(X, Y).log_bf01)


def test_booleans_count_as_zero_and_one(run):
    flags = run(pd.Series(X > 4, dtype="boolean"), Y > 4)
    assert flags.log_bf01 == run(1.0 * (X > 4), 1.0 * (Y > 4)).log_bf01


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([0, 1] * 20, [0, 1, 1] * 5),
        ([1, 2, 3, 4, 5] * 9, [1, 2, 3, 3, 4, 5] * 6),
        ([0] * 90 + [*range(1, 11)], [0] * 90 + [*range(3, 13)]),
        ([0.5], [0, 1, 2]),
        (np.linspace(0.1, 0.9, 5), np.linspace(0, 1, 50_000)),
    ],
)
def test_awkward_samples_that_look_alike_are_not_called_different(run, x, y):
    assert -1 < run(x, y).log_bf01 < math.inf
    assert run(x[::-1], y[::-1]).log_bf01 == run(x, y).log_bf01


@pytest.mark.parametrize("c", [1, "auto"])
def test_constant_samples(run, c):
    assert run([3] * 4, [7] * 4, c=c).log_bf01 < -1
    assert run([3] * 4, [3] * 4, c=c).log_bf01 == 0
    assert "neither" in repr(run([3] * 4, [3] * 4, c=c))


@pytest.mark.parametrize("k", [2, 3])
def test_large_samples_that_do_not_overlap(run, k):
    result = run(*np.arange(50_000.0 * k).reshape(k, -1))
    # The evidence is mostly the chance of this one labeling among k**n.
    assert result.log_bf01 == approx(-50_000 * k * math.log(k), rel=0.05)
    assert (result.bf01, result.bf10, result.prob_null) == (0, math.inf, 0)
    assert "very strong" in repr(result) and "inf" not in repr(result)


@pytest.mark.parametrize("c", [5e-324, 1e-12, 1e12, 1e308])
@pytest.mark.parametrize("samples", [(X, Y), (X, Y, X + 1)])
def test_extreme_precisions(run, samples, c):
    log_bf01 = run(*samples, c=c).log_bf01
    assert math.isfinite(log_bf01) if c < 1 else log_bf01 == approx(0, abs=1e-9)


def test_depth_truncates_and_a_huge_one_costs_nothing(run):
    whole = run(X, Y).level_log_bf01
    assert run(X, Y, depth=2).level_log_bf01 == approx(whole[:2])
    assert run(X, Y, depth=10**12).level_log_bf01 == approx(whole)


@pytest.mark.parametrize(
    "x", [[*X, np.nan], [*X, None], [*X, pd.NA], np.ma.masked_equal([*X, 0], 0)]
)
def test_missing_values(run, x):
    with pytest.raises(ValueError, match=r'sample 1 has 1 missing.*nan_policy="omit"'):
        run(x, Y)
    result = run(x, Y, nan_policy="omit")
    assert (result.log_bf01, result.n_omitted) == (run(X, Y).log_bf01, 1)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([X], {}, "at least two samples"),
        ([X, []], {}, "sample 2 is empty"),
        ([X, [np.nan]], {"nan_policy": "omit"}, "sample 2 is empty after"),
        ([X, [1, np.inf]], {}, "sample 2 has 1 infinite"),
        ([X, ["1,5"]], {}, 'decimal=","'),
        ([X, ["12 kg"]], {}, "12 kg"),
        ([X, np.ones((3, 2))], {}, "one-dimensional"),
        ([X, Y], {"method": "exact"}, "'conditional', 'subjective'"),
        ([[-1e308], [1e308]], {"method": "subjective"}, "Rescale"),
        ([X, Y], {"c": 0}, "c must be.*positive.*auto"),
        ([X, Y], {"c": "best"}, "c must be.*auto"),
        ([X, Y], {"depth": 0}, "depth must be"),
        ([X, Y], {"prior_null": 1}, "prior_null must be"),
        ([X, Y], {"n_permutations": -1}, "n_permutations must be"),
        ([X, Y], {"nan_policy": "drop"}, "nan_policy must be"),
        ([X, Y], {"labels": ["a", "a"]}, "2 different names"),
        ([X, Y], {"labels": "ab"}, "one name per sample"),
        ([X, Y], {"center": stats.norm()}, 'method="subjective"'),
        ([X, Y], {"method": "subjective", "center": stats.poisson(3)}, "discrete"),
        ([X, Y], {"method": "subjective", "center": stats.uniform(0, 10)}, "sample 2.*support"),
    ],
)
def test_bad_input(samples, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        polya_tree_test(*samples, **options)


def test_sensitivity_equals_fresh_calls(run):
    view = run(X, Y, c="auto", depth=3).sensitivity()
    assert len(view) == 6
    assert view.tolist() == approx([run(X, Y, c=c, depth=3).log_bf01 for c in view.index])
    with pytest.raises(TypeError, match="list of positive numbers"):
        run(X, Y).sensitivity(2)


@pytest.mark.parametrize("c", [1, "auto"])
def test_the_permutation_pvalue_matches_enumeration(run, c):
    values = np.array([1.0, 2, 2, 5, 4, 6, 7, 9])
    splits = [list(chosen) for chosen in itertools.combinations(range(8), 4)]
    every = np.array([run(values[s], np.delete(values, s), c=c).log_bf01 for s in splits])
    result = run(values[:4], values[4:], c=c, n_permutations=1_000, rng=0)
    assert result.pvalue == approx(np.mean(every <= result.log_bf01 + 1e-9), abs=0.05)
    assert run(X, Y).pvalue is None


def test_the_result_is_frozen_pickles_and_owns_its_data(run):
    x = X.copy()
    result = run(x, Y, prior_null=0.2)
    nodes = result.nodes
    assert x.tolist() == X.tolist()
    x[:] = 0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).nodes, nodes)
    assert type(result.log_bf01) is float
    assert result.prob_null == approx(result.bf01 / (result.bf01 + 4))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.log_bf01 = 0


def test_the_plot_shows_the_nodes_and_keeps_labels_as_text(run):
    result = run(X, Y, labels=["<b>x</b>", "$a_b$"], depth=2)
    assert "&lt;b&gt;x" in result._repr_html_()
    ax = plt.subplots()[1]
    assert result.plot(ax) is ax
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["<b>x</b>", r"\$a_b\$"]
    assert ax.collections[0].get_array().sum() == approx(result.log_bf01)


def test_a_tree_with_no_nodes_plots(run):
    ax = run([3], [3]).plot()
    ax.figure.canvas.draw()
    assert len(ax.collections[0].get_paths()) == 0
