"""How long a new Python process takes to import bnplib and finish a first small test."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

_SCRIPT = """
from time import perf_counter
start = perf_counter()
import bnplib, numpy, scipy.stats
imported = perf_counter()
x, y = numpy.random.default_rng(0).exponential(size=(2, 50, 2))
bnplib.{call}
print(imported - start, perf_counter() - imported)
"""

_CALLS = [
    "polya_tree_gof(x[:, 0], scipy.stats.expon())",
    "polya_tree_test(x[:, 0], y[:, 0])",
    "lehmann_test(x[:, 0], y[:, 0])",
    "coupling_test(x, y)",
    "spatial_median_test(x, y)",
]


def _run(call: str, cache: str) -> list[float]:
    command = [sys.executable, "-c", _SCRIPT.format(call=call)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
    return [float(seconds) for seconds in output.split()]


def rows() -> Iterator[list[str]]:
    """Give a table of the import, and of the first call with an empty and a filled cache."""
    yield ["First call, 50 rows per sample", "Import", "Empty cache", "Filled cache"]
    yield ["---"] * 4
    for call in _CALLS:
        with tempfile.TemporaryDirectory() as cache:
            (_, empty), (imported, filled) = _run(call, cache), _run(call, cache)
        yield [f"`{call.partition('(')[0]}`", *(f"{s:.2f} s" for s in (imported, empty, filled))]
