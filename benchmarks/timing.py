"""What the benchmarks share: one thread, best-of timing and a uniform report."""

import resource
import sys
import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits


def cpu_seconds() -> float:
    """Processor time, with that of commands that have ended. Other work hardly changes it."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(rounds: int, **entrants: Callable[[], object]) -> dict[str, float]:
    """Each entrant's best processor time on one thread. They take turns, after one warm-up."""
    best = dict.fromkeys(entrants, float("inf"))
    with threadpool_limits(1):
        for turn in range(rounds + 1):
            for name, run in entrants.items():
                start = cpu_seconds()
                run()
                if turn:
                    best[name] = min(best[name], cpu_seconds() - start)
    return best


def peak_memory_gb() -> float:
    """The largest resident size that this process has had."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
