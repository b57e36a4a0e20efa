"""The cost of a Monte Carlo sample of one week, against one spacecraft's propagation over it.

A sample is both spacecraft, with the searches for its two ECMs and its OTM. Times are CPU seconds
of one thread, and the Monte Carlo's include all of its set-up. Some samples are then flown again
by the ordinary integrator, with the same errors. The defaults take about four minutes.
"""

import argparse
import sys
import time

from threadpoolctl import threadpool_limits
from timing import peak_memory_gb

from grail.maneuvers import FormationFlight, GatesModel, WeeklyCycle
from grail.od.forces import standard_forces


def main(degree: int, samples: int, checks: int) -> bool:
    """Print the statistics, the two costs and the differences; say whether the goal is met."""
    forces = standard_forces(degree=degree)
    reference = FormationFlight.design("2012-09-10 14:00", 1, forces)
    cycle = WeeklyCycle(
        reference,
        forces,
        ecm_errors=GatesModel.january_2013(),
        otm_errors=GatesModel.pre_launch("OTM"),
        covariance=[1.0, 10.0, 10.0, 0.01, 0.0005, 0.005],
    )
    first = reference.orbits["A"].at(reference.start)
    started = time.process_time()
    first.propagate(reference.end, [*forces, *reference.burns()])
    alone = time.process_time() - started

    started = time.process_time()
    result = cycle.monte_carlo(samples, workers=0, progress=False)
    each = (time.process_time() - started) / samples
    print(result, result.delta_v().round(4), result.chances().round(3), sep="\n")
    print(
        f"degree {degree}: one propagation {alone:.2f} s; each of {samples} samples {each:.2f} s, "
        f"{each / alone:.3f} of it (goal 0.5); peak memory {peak_memory_gb():.1f} GB"
    )
    for sample in range(min(checks, samples)):
        full, batched = cycle.fly(sample=sample).data, result.data.sel(sample=sample)
        gap = {
            name: float(abs(batched[name] - full[name]).max()) for name in full if name in batched
        }
        print(
            f"sample {sample} against full propagation: ECM {1e3 * gap['ecm_delta_v']:.1g} mm/s, "
            f"OTM {1e3 * gap['otm_delta_v']:.1g} mm/s, final separation "
            f"{gap['final_separation']:.2g} m, lowest altitude {gap['lowest_altitude']:.1g} m"
        )
    return each <= 0.5 * alone


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=150, help="of the gravity field")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--checks", type=int, default=2, help="samples to fly again in full")
    given = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(not main(given.degree, given.samples, given.checks))
