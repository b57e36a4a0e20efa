"""Seeded faults in Ka phases and clocks: what the screening makes of each, and what it costs.

Usage: ``python benchmarks/bench_ka_faults.py [faults of each kind in each case] [seed]``
"""

import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import grail

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from ranging import analytic, planting

SECONDS = 1200
LIMIT = 10 * planting.NOISE


def cases(folder: Path, seed: int) -> dict[str, planting.Inputs]:
    """Twenty clean minutes of each kind of flight."""
    tones = planting.read(analytic.write_case(folder, SECONDS))
    return {
        "tones": tones,
        "55 km": planting.flown(tones, seed),
        "23 km": planting.flown(tones, seed + 1, altitude=23e3),
        "burns": planting.flown(tones, seed + 2, altitude=23e3, burns=planting.BURNS),
    }


def planted_faults(flights: dict[str, planting.Inputs], repeats: int, seed: int) -> int:
    """Print each kind's outcomes and every fault that went unseen; return how many did harm."""
    random = np.random.default_rng(seed)
    clean = {name: inputs.arc(screen=False) for name, inputs in flights.items()}
    unseen, harmful = [], []
    print(f"{'fault':<17} {'largest unflagged error':>24}  named")
    for kind in planting.KINDS:
        outcomes = []
        for name in list(flights) * repeats:
            inputs, size = planting.plant(flights[name], kind, random)
            outcomes.append(outcome := planting.outcome(inputs, clean[name]))
            line = f"  {kind} of {size} ({name}): {1e6 * outcome.error:.2g} µm/s {outcome.named}"
            if outcome.error > LIMIT:
                harmful.append(line)
            elif not outcome.named:
                unseen.append(line.removesuffix(" []"))
        named = Counter(code for outcome in outcomes for code in outcome.named or ["unseen"])
        largest = max(outcome.error for outcome in outcomes)
        print(f"{kind:<17} {1e6 * largest:19.3f} µm/s  {dict(named)}")
    print(f"\n{len(planting.KINDS) * len(flights) * repeats} faults. Too small to be seen:")
    print(*unseen, f"Over ten times the noise, {1e6 * LIMIT:.2f} µm/s: {len(harmful)}", sep="\n")
    print(*harmful, sep="\n")
    return len(harmful)


def false_alarms(tones: planting.Inputs, seed: int) -> int:
    """Print how many clean flights the screening names anything in, or changes; return that."""
    choices = [{}, {"altitude": 23e3}, {"altitude": 11e3}, {"burns": planting.BURNS}] * 10
    alarms = 0
    for number, options in enumerate(choices):
        inputs = planting.flown(tones, seed + 100 + number, **options)
        arc = inputs.arc()
        if arc.notes or not arc.separation().equals(inputs.arc(screen=False).separation()):
            alarms += 1
            print(" ", options, *arc.notes)
    print(
        f"Clean flights of {SECONDS} s with a note or a changed range: {alarms} of {len(choices)}"
    )
    return alarms


def cost(folder: Path) -> None:
    """Print the CPU time of a day from files to KBR1C, with the screening and without."""
    analytic.write_case(folder, 86_400, analytic.DAY_GAPS)
    best = {True: np.inf, False: np.inf}
    for screen in [True, False] * 4:
        start = time.process_time()
        phases = grail.KBRArc.from_folder(folder).debreak(screen=screen)
        arc = phases.order(folder, screen=screen).compress().correct(folder, folder)
        arc.write(folder.parent / "kbr1c.asc")
        best[screen] = min(best[screen], time.process_time() - start)
    extra = best[True] / best[False] - 1
    print(f"A day takes {best[True]:.2f} s, and {best[False]:.2f} s unscreened: {extra:.0%} more")


def main(repeats: int = 3, seed: int = 0) -> None:
    """Run all three, and exit with 1 if a fault did harm or clean data raised an alarm."""
    warnings.simplefilter("ignore", grail.GrailWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "case")
        folder.mkdir()
        flights = cases(folder, seed)
        failures = planted_faults(flights, repeats, seed) + false_alarms(flights["tones"], seed)
        cost(folder)
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
