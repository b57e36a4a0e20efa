"""Rehearse a week of each mission, and fit it as a campaign with the defaults.

    python benchmarks/bench_rehearsal.py FOLDER [--week primary|extended] [--simulate-only]

April takes 10 minutes on one core, and September 25. Running again takes up what is finished.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import grail
from grail.od.orbits.difference import DIRECTIONS

WEEKS = {"primary": ("2012-04-07", "2012-04-15"), "extended": ("2012-09-10", "2012-09-18")}
# JPL's last pass over each whole mission ("GRAIL Science Data System Orbit Determination"): the
# mean and the largest rms of an arc's range rates in µm/s, and the largest overlaps in m.
PAPER = {
    "primary": ((0.077, 0.164), (0.2, 2.0, 0.7)),
    "extended": ((0.88, 6.28), (0.8, 9.5, 1.2)),
}


def simulate(week: str, data: Path) -> None:
    """Fly a week and write it, unless an earlier run has."""
    if data.exists():
        return
    began = time.process_time()
    grail.Scenario.rehearsal(*WEEKS[week]).fly().write(data)
    print(f"{week}: simulated in {time.process_time() - began:.0f} s", flush=True)


def describe_arc(solution: grail.Solution, truth: Path) -> None:
    """Print an arc's verdict, its residuals, and how far its orbits are from the truth."""
    sizes = ", ".join(
        f"{name} {solution.rms(name).m_as('um/s'):.3g}"
        for name in solution.observables
        if name != "GNI"
    )
    errors = [
        orbit.compare(grail.Orbit.from_spk(truth, key, orbit.start, orbit.end)).rms.m_as("m")
        for key, orbit in solution.orbits.items()
    ]
    span = f"{str(solution.start)[:16]}, {(solution.end - solution.start) / 3600:4.1f} h"
    print(f"  {span}: {solution.verdict}; {sizes} µm/s; off by {figures(np.max(errors, 0))} m")
    for note in solution.warnings:
        print(f"    {note}")


def report(week: str, campaign: grail.Campaign, truth: Path) -> None:
    """Print each arc, and then the week beside the paper."""
    table = campaign.table()
    for arc in np.flatnonzero(table.status != "failed"):
        describe_arc(campaign.solution(int(arc)), truth)
    for start, error in campaign.failures.items():
        print(f"  {start}: lost: {error}")

    rates = 1e6 * table.KBRR_rms
    overlaps = [max(table[f"{key}_overlap_{way}"].max() for key in "AB") for way in DIRECTIONS]
    their_rates, their_overlaps = PAPER[week]
    print(f"{week}: {campaign.verdict}; {len(campaign.failures)} of {len(table)} arcs lost")
    for note in campaign.warnings:
        print(f"  {note}")
    print(f"  range rates, mean and largest: {figures([rates.mean(), rates.max()])} µm/s", end="")
    print(f"; the paper has {figures(their_rates)}")
    print(f"  largest overlaps, radial, along and across: {figures(overlaps)} m", end="")
    print(f"; the paper has {figures(their_overlaps)}")


def figures(values: object) -> str:
    """Some numbers, to three digits."""
    return ", ".join(f"{value:.3g}" for value in np.asarray(values))


def main() -> None:
    """Simulate the weeks, and fit them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--week", choices=WEEKS, action="append")
    parser.add_argument("--simulate-only", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", grail.GrailWarning)  # the report prints them
    for week in options.week or WEEKS:
        data = options.folder / week / "data"
        simulate(week, data)
        if options.simulate_only:
            continue
        began = time.process_time()
        output = options.folder / week / "campaign"
        campaign = grail.run_campaign(data, None, output, workers=0, progress=False)
        print(f"{week}: fitted in {time.process_time() - began:.0f} s", flush=True)
        report(week, campaign, data / "truth" / "orbit.bsp")


if __name__ == "__main__":
    main()
