"""The yardstick for the coupling test: a plain pass in logs over all subcubes of a binary table."""

import math

import numpy as np
from numba import njit


@njit
def plain_log_bf01(x: np.ndarray, y: np.ndarray, depth: int) -> float:
    """Return the coupling test's log BF01, with all prior probabilities 1/2."""
    # A subcube is a number in base 3, whose digit 2 marks a free column.
    width = x.shape[1]
    place = 3 ** np.arange(width)
    counts = np.zeros((3**width, 2), dtype=np.int32)
    for group, rows in enumerate((x, y)):
        for row in rows:
            counts[(row * place).sum(), group] += 1
    steps = np.arange(len(x) + len(y) + 1)
    half = np.array([math.lgamma(n + 0.5) - math.lgamma(0.5) for n in steps])
    whole = np.array([math.lgamma(n + 1.0) for n in steps])
    log_two = math.log(2)
    pooled, paired = np.empty(3**width), np.empty(3**width)
    free = np.empty(width, dtype=np.int64)
    apart = 0.0
    for cube in range(3**width):
        n_free, rest = 0, cube
        for column in range(width):
            if rest % 3 == 2:
                free[n_free] = place[column]
                n_free += 1
            rest //= 3
        if n_free:
            for group in range(2):
                counts[cube, group] = (
                    counts[cube - free[0], group] + counts[cube - 2 * free[0], group]
                )
        a, b = counts[cube, 0], counts[cube, 1]
        uniform = -(a + b) * n_free * log_two
        if a + b < 2 or n_free == 0 or width - n_free >= depth:
            pooled[cube] = paired[cube] = uniform
            continue
        together = apart = -np.inf
        for step in free[:n_free]:
            left, right = cube - 2 * step, cube - step
            i, j = counts[left, 0], counts[left, 1]
            one = half[i + j] + half[a + b - i - j] - whole[a + b]
            two = half[i] + half[a - i] - whole[a] + half[j] + half[b - j] - whole[b]
            together = np.logaddexp(together, one + pooled[left] + pooled[right])
            apart = np.logaddexp(apart, two + paired[left] + paired[right])
        apart -= math.log(n_free)
        pooled[cube] = np.logaddexp(uniform, together - math.log(n_free)) - log_two
        paired[cube] = np.logaddexp(pooled[cube], apart) - log_two
    return pooled[-1] - apart
