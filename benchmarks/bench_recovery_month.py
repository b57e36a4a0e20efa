"""A simulated month with noise: from the pre-GRAIL LP165P to the real GRAIL field.

    python benchmarks/bench_recovery_month.py LP165P.cof FOLDER [--degree 120 --days 28]

Sunlight is 5 % and moonlight 20 % stronger than modelled. Two solutions from positions and range
rates leave that unmodelled, and start from LP165P and from the truth. A third, from Doppler and
range rates, estimates both scales, and a k2 that starts 10 % low. Running again resumes.
"""

import argparse
from pathlib import Path

import numpy as np

import grail

Check = tuple[str, float, str, bool]


class Month:
    """The simulated data, and solutions of them."""

    def __init__(self, folder: Path, degree: int, days: float, workers: int | None) -> None:
        self.folder, self.degree = folder / f"degree-{degree}-{days:g}-days", degree
        self.truth, self.workers = grail.GravityField.default(degree), workers
        if not (self.folder / "data" / "truth" / "scenario.json").exists():
            grail.Scenario.primary(
                duration=86400 * days, field=self.truth, solar_pressure_scale=1.05, albedo_scale=1.2
            ).fly().write(self.folder / "data")

    def solve(
        self, name: str, field: grail.GravityField, strategy: object, **more: object
    ) -> object:
        """With no constraint, positions every 15 minutes, and range rates in means of 40 s."""
        return grail.recover_gravity(
            self.folder / "data",
            field,
            self.degree,
            self.folder / name,
            strategy,
            kaula=None,
            position_step=900,
            averaging=40,
            workers=self.workers,
            progress=False,
            **more,
        )

    def amplitudes(self, field: grail.GravityField, other: object, kind: str) -> np.ndarray:
        """Degree amplitudes from 10 to 100."""
        return field.compare(other).data[kind].values[10:101]

    def unmodelled(self, start: Path) -> list[Check]:
        """Two iterations from LP165P, and one from the truth."""
        old = grail.GravityField.from_file(start, self.degree)
        strategy = grail.Strategy.from_name("gravity_positions").replace(solar_scale_sigma=0.0)
        constants = "gm,k2"  # LP165P has its own
        from_old = self.solve("from-lp165p", old, strategy, constants=constants, iterations=2)
        before = self.amplitudes(old, self.truth, "difference")
        for number, solution in enumerate(from_old.iterations, 1):
            left = self.amplitudes(solution.field, self.truth, "difference")
            gains = before / left
            print(f"iteration {number}: {gains.min():.3g} to {gains.max():.3g} times below LP165P")
        # One step from the truth, with the weights that the other's second step began with.
        sigmas = from_old.iterations[0].sigmas
        strategy = strategy.replace(gni_sigma=sigmas["GNI"], kbrr_sigma=sigmas["KBRR"])
        from_truth = self.solve(
            "from-truth", self.truth, strategy, constants=constants, iterations=1
        )
        apart = self.amplitudes(from_old.field, from_truth.field, "difference")
        print(f"the two starts end {(apart / before).max():.2g} of LP165P's error apart, at most")
        share = (apart / left).max()
        return [
            ("least gain on LP165P", gains.min(), "at least 100", gains.min() >= 100),
            ("distance between the two starts, in their error", share, "under 1", share < 1),
        ]

    def matched(self) -> list[Check]:
        """Doppler's noise is white, as formal errors assume; that of the positions is not."""
        k2 = float(self.truth.data.k2)
        start = grail.GravityField(self.truth.data.assign(k2=0.9 * k2))
        strategy = grail.Strategy.from_name("gravity_doppler").replace(
            observables="F2,KBRR", count_time=120, f2_sigma=1e-4 / 12**0.5, kbrr_sigma=3e-8
        )
        result = self.solve("matched", start, strategy, constants="k2", iterations=1)
        actual, formal = (
            self.amplitudes(result.field, self.truth, kind) for kind in ("difference", "error")
        )
        value, sigma = (item.magnitude for item in result.solution.estimate("k2"))
        low, high, miss = (actual / formal).min(), (actual / formal).max(), abs(value - k2) / sigma
        return [
            ("least ratio of errors to formal errors", low, "over 0.5", low > 0.5),
            ("greatest ratio", high, "under 2", high < 2),
            (f"k2 = {value:.7f} ± {sigma:.7f}, sigmas from the truth", miss, "under 3", miss < 3),
        ]


def main() -> bool:
    """Print each figure beside its goal, and return whether all were met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", type=Path, help="the file of LP165P")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--degree", type=int, default=120)
    parser.add_argument("--days", type=float, default=28.0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", choices=["unmodelled", "matched"])
    given = parser.parse_args()
    month, checks = Month(given.folder, given.degree, given.days, given.workers), []
    if given.only != "matched":
        checks += month.unmodelled(given.start)
    if given.only != "unmodelled":
        checks += month.matched()
    for what, figure, goal, met in checks:
        print(f"{what}: {figure:.3g} ({goal}: {'met' if met else 'MISSED'})")
    return all(met for *_, met in checks)


if __name__ == "__main__":
    raise SystemExit(not main())
