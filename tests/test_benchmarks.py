import numpy as np
import pytest

from benchmarks.subcubes import plain_log_bf01
from bnplib import coupling_test


def test_the_yardstick_does_the_same_work_as_the_coupling_test():
    x, y = np.random.default_rng(0).integers(2, size=(2, 60, 6))
    assert plain_log_bf01(x, y, 4) == pytest.approx(coupling_test(x, y, depth=4).log_bf01)
