"""Ma and Wong's equations 2.2 and 4.3 as printed, on the raw rows and with no shortcuts.

A box has one entry per column: ("range", low, high), or ("levels", ...) with those still open.
"""

import functools
import itertools
import math

import numpy as np
from scipy.special import logsumexp


def log_d(t):
    return sum(map(math.lgamma, t)) - math.lgamma(sum(t))


def log_dirichlet_ratio(counts):
    return log_d([n + 0.5 for n in counts]) - log_d([0.5] * len(counts))


def log_measure(box):
    return sum(math.log(s[2] - s[1] if s[0] == "range" else len(s) - 1) for s in box)


class Literal:
    def __init__(self, samples, box, depth, gamma=0.5, rho=0.5):
        self.samples = [np.asarray(s, dtype=float).reshape(len(s), -1) for s in samples]
        self.box, self.depth, self.gamma, self.rho = tuple(box), depth, gamma, rho
        for name in ("counts", "log_p0", "log_p"):
            setattr(self, name, functools.cache(getattr(self, name)))

    def counts(self, box):
        found = []
        for rows in self.samples:
            inside = np.ones(len(rows), dtype=bool)
            for x, side, whole in zip(rows.T, box, self.box, strict=True):
                if side[0] == "levels":
                    inside &= np.isin(x, side[1:])
                else:
                    inside &= (x >= side[1]) & ((x < side[2]) | (side[2] == whole[2]))
            found.append(int(inside.sum()))
        return tuple(found)

    def splits(self, box, level):
        found = {}
        for j, (kind, *side) in enumerate(box if level < self.depth else ()):
            if kind == "range":
                parts = [(kind, side[0], sum(side) / 2), (kind, sum(side) / 2, side[1])]
            else:
                parts = [(kind, one) for one in side]
            if len(parts) > 1:
                found[j] = [(*box[:j], part, *box[j + 1 :]) for part in parts]
        return found

    def log_p0(self, box, level=0):
        n, splits = sum(self.counts(box)), self.splits(box, level)
        uniform = -n * log_measure(box)
        if n <= 1 or not splits:
            return uniform
        terms = [
            log_dirichlet_ratio([sum(self.counts(c)) for c in children])
            + sum(self.log_p0(c, level + 1) for c in children)
            for children in splits.values()
        ]
        split = logsumexp(terms) - math.log(len(terms))
        return np.logaddexp(math.log(self.rho) + uniform, math.log1p(-self.rho) + split)

    def log_assignments(self, children):
        return sum(map(log_dirichlet_ratio, zip(*map(self.counts, children), strict=True)))

    def log_split(self, box, level):
        terms = [
            self.log_assignments(children) + sum(self.log_p(c, level + 1) for c in children)
            for children in self.splits(box, level).values()
        ]
        return logsumexp(terms) - math.log(len(terms))

    def log_p(self, box, level=0):
        if sum(self.counts(box)) <= 1 or not self.splits(box, level):
            return self.log_p0(box, level)
        coupled = math.log(self.gamma) + self.log_p0(box, level)
        return np.logaddexp(coupled, math.log1p(-self.gamma) + self.log_split(box, level))

    def log_bf01(self):
        return self.log_p0(self.box) - self.log_split(self.box, 0)

    def trees(self, box, level, gamma):
        """List every coupling tree as (prior times likelihood, nested columns)."""
        splits, coupled = self.splits(box, level), math.exp(self.log_p0(box, level))
        found = [((gamma if splits else 1) * coupled, None)]
        for j, children in splits.items():
            weight = (1 - gamma) / len(splits) * math.exp(self.log_assignments(children))
            for below in itertools.product(
                *(self.trees(c, level + 1, self.gamma) for c in children)
            ):
                weights, forms = zip(*below, strict=True)
                found.append((weight * math.prod(weights), (j, *forms)))
        return found
