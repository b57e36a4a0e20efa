"""Plant faults in orbit fits, and count the wrong orbits that are called good.

Each run fits three or four hours of a simulated flight in a field of degree 12. An orbit is wrong
if its radial, along-track or cross-track error anywhere passes ten formal errors. Clean runs count
the false alarms. A hundred of each take about ten minutes.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

import grail
from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import ConvergenceError
from grail.core.time import duration
from grail.od.forces import Burn

DEGREE = 12
WRONG = 10.0  # formal errors
#: The Earth sees these orbits edge on, obliquely and face on.
STARTS = ("2012-03-20 04:00", "2012-04-07 20:00", "2012-04-10 10:00", "2012-04-13 15:00",
          "2012-05-02 08:00")  # fmt: skip


@cache
def flown(index: int) -> grail.SimulatedFlight:
    """One of the flights without a fault."""
    hours = 3 + index % 2
    return grail.Scenario.primary(start=STARTS[index], duration=3600 * hours, degree=DEGREE).fly()


@dataclass
class Run:
    """One fit, whose inputs a fault can change."""

    random: np.random.Generator
    flight: grail.SimulatedFlight
    #: Whether both spacecraft and their range rates are fitted, or the Doppler of B alone.
    pair: bool
    strategy: str = "default"
    guess: grail.Orbit | None = None
    model: grail.GravityField = field(default_factory=lambda: grail.GravityField.default(DEGREE))
    extra: list[object] = field(default_factory=list)
    forces: list[Burn] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.record()

    def record(self) -> None:
        """Draw the measurements. A mass history would give a firing away, so there is none."""
        products = self.flight.products(int(self.random.integers(2**31)))
        tracking = grail.Tracking.from_odf([item for item in products if item.name == "ODF"])
        self.tracking = tracking if self.pair else tracking.select(spacecraft="B")
        ranges = grail.Product.join(item for item in products if item.name == "KBR1C")
        self.ranges = ranges.data.copy(deep=True)
        self.support = [item for item in products if item.name in ("GNI1B", "SCA1B")]
        if not self.pair:
            self.support = [item for item in self.support if item.spacecraft == "B"]

    def size(self, least: float, most: float) -> float:
        """A size whose logarithm is evenly distributed."""
        return float(np.exp(self.random.uniform(np.log(least), np.log(most))))

    def direction(self) -> np.ndarray:
        """A unit vector."""
        vector = self.random.normal(size=3)
        return vector / np.linalg.norm(vector)

    def epoch(self) -> grail.Epoch:
        """A time in the arc, clear of its ends."""
        scenario = self.flight.scenario
        return scenario.start.to("TDB") + scenario.duration * self.random.uniform(0.05, 0.95)

    def add_to_doppler(self, rows: np.ndarray, speeds: np.ndarray | float) -> None:
        """Add range rates in m/s to some counts."""
        data = self.tracking.data
        hertz = np.where(data.link == "F2", 2, 1) * data.reference_frequency / SPEED_OF_LIGHT
        self.tracking = grail.Tracking(data.assign(doppler=data.doppler + rows * speeds * hertz))

    def fit(self) -> grail.Solution:
        """The fit."""
        data = [self.tracking, *self.extra]
        data += [item for item in self.support if self.guess is None or item.name != "GNI1B"]
        if self.pair:
            data.append(self.ranges)
        return grail.determine_orbits(
            data, self.guess, self.strategy, field=self.model, forces=self.forces
        )


def unknown_firing(run: Run) -> str:
    """A thruster fires, for up to a minute."""
    size = run.size(1e-5, 5e-2)
    key = run.random.choice(["A", "B"]) if run.pair else "B"
    burn = Burn(str(key), run.epoch(), size * run.direction(), run.random.choice([0, 20, 60]))
    run.flight = run.flight.scenario.replace(forces=[burn]).fly()
    run.record()
    return f"{1e3 * size:.2g} mm/s"


def coarse_field(run: Run) -> str:
    """The model's coefficients are wrong, the more so the higher their degree."""
    size = run.size(1e-4, 1e-1)
    data = run.model.data.copy(deep=True)
    growth = (np.arange(DEGREE + 1)[:, None] / DEGREE) ** 4
    for name in ("c", "s"):
        data[name].values *= 1 + size * growth * run.random.normal(size=data[name].shape)
    run.model = grail.GravityField(data)
    return f"{size:.1e} of the coefficients"


def mirror_orbit(run: Run) -> str:
    """The guess flies the other way, or is turned about the line of sight."""
    run.pair = False
    run.record()
    truth = run.flight.orbits["B"]
    state = truth.states[60].reshape(2, 3)
    if run.random.random() < 0.5:
        state, what = state * [[1], [-1]], "reversed"
    else:
        angle = run.random.uniform(30, 330)
        earth = run.flight.trajectories["B"].state(np.zeros(1)).body("EARTH")[0]
        turn = Rotation.from_rotvec(np.radians(angle) * earth / np.linalg.norm(earth))
        state, what = turn.apply(state), f"turned by {angle:.0f}°"
    run.guess = grail.Orbit.from_state(*state, grail.Epoch(truth.data.time.values[60], "TDB"), "B")
    return what


def time_tag_step(run: Run) -> str:
    """The range rates' time tags step, as at a reboot that the fit does not know of."""
    run.pair = True
    run.record()
    size = run.size(1e-4, 1.0)
    later = run.ranges.time > run.epoch().time
    run.ranges["range_rate"] += later * size * run.ranges.range_acceleration
    return f"{size:.2g} s"


def pass_offset(run: Run) -> str:
    """One pass of two-way Doppler is offset."""
    size = run.size(3e-5, 0.1)
    data = run.tracking.data
    rows = np.flatnonzero((data.link == "F2") & (data.spacecraft == "B"))
    times, stations = data.time.values[rows], data.station.values[rows]
    starts = np.flatnonzero((np.diff(times) > duration(300.0)) | (np.diff(stations) != 0)) + 1
    passes = np.split(rows, starts)
    chosen = passes[run.random.integers(len(passes))]
    run.add_to_doppler(np.isin(np.arange(data.sizes["time"]), chosen), size)
    return f"{1e3 * size:.2g} mm/s"


def station_clock(run: Run) -> str:
    """One station's time tags are late."""
    size = run.size(1e-4, 0.1)
    data = run.tracking.data
    late = data.station.values == run.random.choice(data.station.values)
    times = data.time.copy(data=data.time.values + duration(size * late))
    run.tracking = grail.Tracking(data.assign_coords(time=times).sortby("time"))
    return f"{1e3 * size:.2g} ms"


def wrong_mass(run: Run) -> str:
    """B's mass is given too small."""
    factor = run.size(1.2, 30.0)
    run.extra.append(grail.Spacecraft.from_name("B").with_mass(220.0 / factor))
    return f"{factor:.2g} times"


def wrong_antenna(run: Run) -> str:
    """B's S-band antenna is given in the wrong place."""
    size = run.size(0.05, 3.0)
    craft = grail.Spacecraft.from_name("B")
    run.extra.append(craft.with_antenna("s_band", size * run.direction()))
    return f"{size:.2g} m"


def false_thrust(run: Run) -> str:
    """A weak thrust of an hour is in the model, and not in the flight."""
    size = run.size(1e-8, 1e-5)
    run.forces.append(Burn("B", run.epoch() - 1800.0, 3600 * size * run.direction(), 3600))
    return f"{size:.1e} m/s²"


def noisy_data(run: Run) -> str:
    """The Doppler is noisier than its weight."""
    size = run.size(1e-4, 3e-3)
    count = run.tracking.data.sizes["time"]
    run.add_to_doppler(np.ones(count), size * run.random.normal(size=count))
    return f"{1e3 * size:.2g} mm/s"


def lost_lock(run: Run) -> str:
    """The Doppler is wild for some minutes."""
    size = run.size(1e-3, 10.0)
    times = run.tracking.data.time.values
    start = run.random.choice(times)
    rows = (times >= start) & (times < start + duration(run.random.uniform(30, 600)))
    speeds = run.random.normal(size=len(rows)) if run.random.random() < 0.5 else 1.0
    run.add_to_doppler(rows, size * speeds)
    return f"{1e3 * size:.2g} mm/s"


#: A fault that has a note of its own bears that note's code as its name.
FAULTS: tuple[Callable[[Run], str], ...] = (
    *(unknown_firing,) * 3, *(coarse_field,) * 2, mirror_orbit, time_tag_step, pass_offset,
    station_clock, wrong_mass, wrong_antenna, false_thrust, noisy_data, lost_lock,
)  # fmt: skip


def drawn(seed: int, number: int, planted: bool) -> Run:
    """The run of a number, before any fault."""
    random = np.random.default_rng([seed, number, planted])
    flight = flown(int(random.integers(len(STARTS))))
    return Run(random, flight, pair=bool(random.random() < 0.3))


def largest_error(solution: grail.Solution, flight: grail.SimulatedFlight) -> tuple[float, float]:
    """The largest error of any orbit in any direction: in metres, and in formal errors."""
    metres, ratios = [], []
    for key, orbit in solution.orbits.items():
        sigmas = solution.uncertainty(key)
        errors = orbit.at(sigmas.time.values).compare(flight.orbits[key]).data
        metres += [np.abs(errors[name].values).max() for name in sigmas]
        ratios += [np.abs(errors[name].values / sigmas[name].values).max() for name in sigmas]
    return max(metres), max(ratios)


def planted_faults(seed: int, numbers: range | list[int]) -> None:
    """Print each run, the verdicts by kind, and the wrong orbits that are called good."""
    tally: dict[str, Counter[str]] = {fault.__name__: Counter() for fault in FAULTS}
    missed, unseen = [], []
    for number in numbers:
        fault = FAULTS[number % len(FAULTS)]
        run = drawn(seed, number, planted=True)
        size = fault(run)
        label = f"{number:3} {fault.__name__} {size}, {'pair' if run.pair else 'Doppler'}"
        counts = tally[fault.__name__]
        try:
            solution = run.fit()
        except ConvergenceError:
            counts["refused"] += 1
            print(f"{label}: refused", flush=True)
            continue
        metres, ratio = largest_error(solution, run.flight)
        codes = list(dict.fromkeys(note.code for note in solution.warnings))
        line = f"{label}: {solution.verdict}, {metres:.2g} m or {ratio:.3g} formal errors off"
        print(f"{line}; scale {solution.error_scale:.3g} {' '.join(codes)}", flush=True)
        counts[solution.verdict] += 1
        counts["named"] += fault.__name__ in codes
        if solution.verdict == "good":
            (missed if ratio > WRONG else unseen).append((ratio, line))

    print(f"\n{'fault':16}   good  doubtful  bad  refused  cause named")
    for name, counts in tally.items():
        good, doubtful, bad = (counts[verdict] for verdict in ("good", "doubtful", "bad"))
        print(f"{name:16} {good:6} {doubtful:9} {bad:4} {counts['refused']:8} {counts['named']:12}")
    print(f"\nwrong orbits that are called good: {len(missed)}")
    for _, line in missed:
        print(line)
    print(
        f"\nfaults that pass unseen, with the orbit within {WRONG:g} formal errors: {len(unseen)}"
    )
    for _, line in sorted(unseen, reverse=True):
        print(line)


def clean_runs(seed: int, count: int) -> None:
    """Print the false alarms, under the three strategies that fit Doppler at its noise or above."""
    good, worst = 0, 0.0
    for number in range(count):
        run = drawn(seed, number, planted=False)
        run.strategy = ("default", "default", "final", "dsn_only")[number % 4]
        solution = run.fit()
        worst = max(worst, largest_error(solution, run.flight)[1])
        good += solution.verdict == "good"
        for note in solution.warnings:
            print(f"clean run {number}, {run.strategy}: {note}", flush=True)
    print(f"\n{good} of {count} clean runs are good; the worst is {worst:.1f} formal errors off")


def main() -> None:
    """Run both parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--clean", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the faults to plant")
    given = parser.parse_args()
    warnings.simplefilter("ignore", grail.GrailWarning)
    if given.only or given.faults:
        planted_faults(given.seed, given.only or range(given.faults))
    if given.clean and not given.only:
        clean_runs(given.seed, given.clean)


if __name__ == "__main__":
    main()
