"""Level 0 to Level 1A, clocks and KBR1C, for one day and for ten, beside numpy.loadtxt.

Each run is a process of its own, so that its peak memory is its own. The peer parses the numeric
columns of the day's two KBR1A files.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import cpu_seconds, peak_memory_gb

import grail
from grail.simulation.level0 import simulate

# Just inside one day of the instruments' clocks.
START, SHORT_OF_A_DAY = "2012-04-10 00:02", 240


def fly(folder: Path, days: int) -> None:
    """Write Level 0; the field's degree plays no part in what is timed."""
    simulate(folder, start=START, duration=days * 86_400 - SHORT_OF_A_DAY, degree=4)


def process(folder: Path, output: Path) -> tuple[float, float]:
    """Seconds and gigabytes for everything but the orbit fits, products and report written."""
    mission = grail.Mission.open(folder)
    start = cpu_seconds()
    mission.process(output, fit=False)
    return cpu_seconds() - start, peak_memory_gb()


def loadtxt(folder: Path) -> float:
    """Seconds to parse both KBR1A."""
    start = cpu_seconds()
    for path in folder.glob("kbr1a*"):
        with path.open() as file:
            while not file.readline().startswith("END OF HEADER"):
                pass
            np.loadtxt(file, usecols=(0, 1, 3, 4, 5, 6, 7, 8))
    return cpu_seconds() - start


def main() -> None:
    """Simulate, process and compare."""
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, **fresh) as pool:
        root, figures = Path(name), {}
        for days in (1, 10):
            pool.submit(fly, root / f"in{days}", days).result()
            figures[days] = pool.submit(process, root / f"in{days}", root / f"out{days}").result()
            if days == 1:
                peer = min(loadtxt(root / "out1") for _ in range(3))
                seconds, memory = figures[1]
                print(f"loadtxt: {peer:.1f} s")
                print(f"a day: {seconds:.1f} s, {seconds / peer:.1f} x loadtxt; {memory:.2f} GB")
    seconds, memory = figures[10]
    print(f"ten days: {seconds:.0f} s, {seconds / figures[1][0]:.1f} x one day; {memory:.2f} GB")


if __name__ == "__main__":
    main()
