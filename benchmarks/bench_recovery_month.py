"""A simulated month with noise: from the pre-GRAIL LP165P to the real GRAIL field.

    python benchmarks/bench_recovery_month.py LP165P.cof FOLDER [--degree 120 --days 28]

Sunlight is 5 % and moonlight 20 % stronger than modelled. Two solutions from positions and range
rates leave that unmodelled, and start from LP165P and from the truth. A third, from Doppler and
range rates, estimates both scales and k2. Running again resumes each of them.
"""

import argparse
from pathlib import Path

import numpy as np

import grail
from grail.mission.recovering import default_strategy


def main(start: Path, folder: Path, degree: int, days: float, workers: int | None) -> bool:
    """Print each figure beside its goal, and return whether all were met."""
    folder = folder / f"degree-{degree}-{days:g}-days"
    truth, data = grail.GravityField.default(degree), folder / "data"
    if not (data / "truth" / "scenario.json").exists():
        grail.Scenario.primary(
            duration=86400 * days, field=truth, solar_pressure_scale=1.05, albedo_scale=1.2
        ).fly().write(data)
    old = grail.GravityField.from_file(start, degree)

    def solve(name: str, field: grail.GravityField, *strategy: object, **options: object) -> object:
        kaula = None if days >= 14 else "auto"
        return grail.recover_gravity(
            data, field, degree, folder / name, *strategy, kaula=kaula, workers=workers, **options
        )

    def amplitudes(field: grail.GravityField, other: grail.GravityField, name: str) -> np.ndarray:
        return field.compare(other).data[name].values[min(10, degree // 2) : 101]

    unmodelled = default_strategy().replace(solar_scale_sigma=0.0)
    options = {"iterations": 2, "constants": "gm,k2"}  # LP165P has its own GM and k2
    from_old = solve("from-lp165p", old, unmodelled, **options).field
    from_truth = solve("from-truth", truth, unmodelled, **options).field
    matched = solve("matched", truth, default_strategy(doppler=True), iterations=3, constants="k2")

    left = amplitudes(from_old, truth, "difference")
    gain = (amplitudes(old, truth, "difference") / left).min()
    apart = (amplitudes(from_old, from_truth, "difference") / left).max()
    ratios = np.divide(*(amplitudes(matched.field, truth, key) for key in ("difference", "error")))
    ratio = np.sqrt(np.mean(ratios**2))
    k2, sigma = (item.magnitude for item in matched.solution.estimate("k2"))
    miss = abs(k2 - float(truth.data.k2)) / sigma
    checks = (
        ("least gain on LP165P", gain, "at least 100", gain >= 100),
        ("distance between the two starts, in their error", apart, "under 1", apart < 1),
        ("errors over formal errors, matched forces", ratio, "0.5 to 2", 0.5 < ratio < 2),
        (f"k2 = {k2:.6f} ± {sigma:.6f}, sigmas from the truth", miss, "under 3", miss < 3),
    )
    for what, figure, goal, met in checks:
        print(f"{what}: {figure:.3g} ({goal}: {'met' if met else 'MISSED'})")
    return all(met for *_, met in checks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", type=Path, help="the file of LP165P")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--degree", type=int, default=120)
    parser.add_argument("--days", type=float, default=28.0)
    parser.add_argument("--workers", type=int)
    raise SystemExit(not main(**vars(parser.parse_args())))
