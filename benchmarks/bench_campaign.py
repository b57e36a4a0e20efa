"""A campaign's throughput on two workers against one, starting the cluster included."""

import tempfile
import time
from pathlib import Path

import grail
from grail import units as u


def main() -> None:
    """Fit the same four 36 h arcs at degree 660 on one worker and on two."""
    flight = grail.Scenario.primary(duration=108 * u.h).fly()
    strategy = grail.Strategy.from_name("final")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flight.write(folder / "data")
        seconds, campaigns = [], []
        for workers in (1, 2):
            start = time.perf_counter()
            settings = {"workers": workers, "progress": False}
            results = folder / str(workers)
            campaigns.append(
                grail.run_campaign(folder / "data", None, results, strategy, **settings)
            )
            seconds.append(time.perf_counter() - start)
        arcs = range(campaigns[0].data.sizes["time"])
        same = all(
            campaigns[0].solution(i).data.equals(campaigns[1].solution(i).data) for i in arcs
        )
    print(
        f"{len(arcs)} arcs: one worker {seconds[0]:.0f} s, two {seconds[1]:.0f} s, "
        f"{seconds[0] / seconds[1]:.2f} times the throughput; results identical: {same}"
    )


if __name__ == "__main__":
    main()
