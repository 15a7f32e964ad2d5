"""Print the tables of the book's performance page. Words on the command line select cases."""

import sys
import tracemalloc
from collections.abc import Iterator
from time import perf_counter

from benchmarks import cold_start
from benchmarks.cases import CASES, Call, Case


def _best_times(*calls: Call) -> list[float]:
    """Time the calls in turns, so that all meet the same load. The least time drops the warm-up."""
    times: list[list[float]] = [[] for _ in calls]
    begun = perf_counter()
    while len(times[0]) < 2 or (len(times[0]) < 500 and perf_counter() - begun < 3):
        for call, record in zip(calls, times, strict=True):
            start = perf_counter()
            call()
            record.append(perf_counter() - start)
    return [min(record) for record in times]


def _peak_megabytes(call: Call) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _rows(cases: list[Case]) -> Iterator[list[str]]:
    yield ["Ours", "Time", "Against", "Ratio", "Aim", "Peak memory", "Growth"]
    yield ["---"] * 7
    for case in cases:
        ours, peer = case.make(case.size)
        ours()  # compiles
        seconds, *other = _best_times(ours, peer) if peer else _best_times(ours)
        ratio = aim = ""
        if other and case.target:
            ratio = f"{seconds / other[0]:.2f}"
            aim = f"{case.target:.2g}" + (" (missed)" if seconds / other[0] > case.target else "")
        small, large = _best_times(*(case.make(n)[0] for n in (case.base, 10 * case.base)))
        duration = f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
        memory = f"{_peak_megabytes(ours):.3g} MB"
        yield [case.name, duration, case.peer, ratio, aim, memory, f"{large / small:.1f}×"]


def _show(rows: Iterator[list[str]]) -> None:
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
    print()


if __name__ == "__main__":
    _show(_rows([case for case in CASES if all(word in case.name for word in sys.argv[1:])]))
    if not sys.argv[1:]:
        _show(cold_start.rows())
