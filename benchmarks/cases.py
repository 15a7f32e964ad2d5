"""What is timed: each of our calls, its peer, and the ratio that it should not pass."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from scipy import stats
from scipy.spatial.distance import pdist

import bnplib
from benchmarks.subcubes import plain_log_bf01

Call = Callable[[], object]
Calls = tuple[Call, Call | None]


class Case(NamedTuple):
    """`make` takes a size and gives our call and the peer's. Growth is from `base` to 10 `base`."""

    name: str
    make: Callable[[int], Calls]
    size: int
    base: int
    peer: str = ""
    target: float | None = None


def _normal(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def _two_sample(method: str, n: int) -> Calls:
    x, y = _normal(2, n)
    return partial(bnplib.polya_tree_test, x, y, method=method), partial(stats.ks_2samp, x, y)


def _fit(n: int) -> Calls:
    x, dist = _normal(n), stats.norm()
    return partial(bnplib.polya_tree_gof, x, dist), partial(stats.ks_1samp, x, dist.cdf)


def _survival(data: pd.DataFrame) -> Calls:
    x, y = data[data.group == 0], data[data.group == 1]
    return (
        lambda: bnplib.lehmann_test(x.time, y.time, x.died, y.died).credible_interval(),
        lambda: CoxPHFitter().fit(data, "time", "died"),
    )


def _mgus(n: int) -> Calls:
    rows = bnplib.datasets.load("mgus2")
    rows = rows.iloc[np.arange(n) % len(rows)].reset_index()
    return _survival(
        pd.DataFrame({"time": rows.futime, "died": rows.death, "group": rows.sex == "M"})
    )


def _lifetimes(tied: bool, n: int) -> Calls:
    rng, group = np.random.default_rng(0), np.arange(n) % 2
    time = rng.exponential(7 / (1 + 0.3 * group))
    time = np.minimum(np.ceil(time), 20) if tied else time
    return _survival(pd.DataFrame({"time": time, "died": rng.random(n) < 0.8, "group": group}))


def _location(columns: int, n: int) -> Calls:
    rng = np.random.default_rng(1)
    ours = partial(bnplib.spatial_median_test, _normal(n, columns), rng=1)
    return ours, partial(rng.dirichlet, np.ones(n), 5000)


def _continuous(columns: int, depth: int, n: int) -> Calls:
    x, y = _normal(2, n, columns)
    return partial(bnplib.coupling_test, x, y, depth=depth), partial(pdist, np.vstack([x, y]))


def _retrospective(n: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw controls and cases from Ma and Wong's Example 5, with independent columns."""
    rng = np.random.default_rng(0)
    rows = rng.integers(2, size=(8 * n, columns), dtype=np.int8)
    at_risk = np.where(rows[:, 6], rows[:, 2], 1 - rows[:, 9])
    ill = rng.random(len(rows)) < 0.1 + 0.2 * at_risk
    return rows[~ill][:n], rows[ill][:n]


def _table(n: int) -> Calls:
    x, y = _retrospective(n, 15)
    return partial(bnplib.coupling_test, x, y, depth=10), partial(plain_log_bf01, x, y, 10)


def _wide(columns: int, n: int) -> Calls:
    ours = partial(bnplib.coupling_test, *_retrospective(n, columns))
    return ours, _table(500)[0] if columns == 100 else None


_SIZES = {50: 50, 1000: 1000, 10**6: 10**5}
CASES = [
    *(
        Case(
            f"`polya_tree_test`, {how}, {n:,} each",
            partial(_two_sample, how),
            n,
            base,
            "`ks_2samp`",
            most,
        )
        for how, most in [("subjective", 1), ("conditional", 2)]
        for n, base in _SIZES.items()
    ),
    *(Case(f"`polya_tree_gof`, {n:,}", _fit, n, _SIZES[n], "`ks_1samp`", 1) for n in (1000, 10**6)),
    Case("`lehmann_test`, `mgus2`", _mgus, 1384, 1384, "Cox", 1 / 3),
    Case("`lehmann_test`, 100,000", partial(_lifetimes, False), 10**5, 10**4, "Cox", 1 / 3),
    Case("the same, 20 distinct times", partial(_lifetimes, True), 10**5, 10**4, "Cox", 1),
    Case("`spatial_median_test`, 100 × 2", partial(_location, 2), 100, 100, "the weights", 5),
    Case("`spatial_median_test`, 100 × 10", partial(_location, 10), 100, 100, "the weights", 10),
    Case(
        "`coupling_test`, 2,000 × 2, depth 10",
        partial(_continuous, 2, 10),
        1000,
        1000,
        "`pdist`",
        1,
    ),
    Case(
        "`coupling_test`, 2,000 × 5, depth 8", partial(_continuous, 5, 8), 1000, 1000, "`pdist`", 8
    ),
    Case("`coupling_test`, 1,000 × 15 binary", _table, 500, 500, "a plain pass", 1 / 4),
    Case(
        "`coupling_test`, 2,000 × 100 binary", partial(_wide, 100), 1000, 1000, "the row above", 2
    ),
    Case("`coupling_test`, 10,000 × 1,000 binary", partial(_wide, 1000), 5000, 500),
]
