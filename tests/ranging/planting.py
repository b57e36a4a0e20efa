"""Faults planted in closed-form Ka-band data, and what they leave in the unflagged range rates."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from ranging import analytic
from scipy.interpolate import CubicSpline, make_interp_spline

from grail import Clock, GrailError, KBRArc, Product
from grail.core.time import duration, from_j2000, seconds_since

ORIGIN = from_j2000(analytic.START)
#: The white noise of each phase in cycles, and that of the range rate which follows, in m/s.
PHASE_NOISE, NOISE = 2.5e-5, 3.3e-8
#: A burn of the main engine and a desaturation: start and end in s, and m/s² along the sight.
BURNS = ((400.03, 530.07, 0.05), (800.04, 803.0, 1e-3))


@dataclass(frozen=True)
class Inputs:
    """Both spacecraft's datasets, by key."""

    kbr1a: dict
    clk1b: dict
    uso1b: dict
    plt1a: dict

    def edited(self, name, key, edit):
        """A copy in which `edit` has changed, or replaced, one dataset."""
        data = getattr(self, name)[key].copy(deep=True)
        result = edit(data)
        return replace(
            self, **{name: getattr(self, name) | {key: data if result is None else result}}
        )

    def swapped(self, name):
        a, b = getattr(self, name).values()
        pair = {"A": b.assign_attrs(spacecraft="A"), "B": a.assign_attrs(spacecraft="B")}
        return replace(self, **{name: pair})

    def arc(self, screen=True):
        clocks = [Clock.from_products(Product(self.clk1b[k]), Product(self.uso1b[k])) for k in "AB"]
        raw = KBRArc.from_phases(map(Product, self.kbr1a.values()))
        arc = raw.debreak(screen=screen).order(clocks, screen=screen).compress(events=None)
        return arc.correct(map(Product, self.plt1a.values()), None)


def read(folder):
    """The noise-free case that `analytic.write_case` has left in a folder."""
    return Inputs(
        *(
            {k: Product.from_file(next(folder.glob(f"{name}*_{k.lower()}_*"))).data for k in "AB"}
            for name in ("kbr1a", "clk1b", "uso1b", "plt1a")
        )
    )


def flown(inputs, seed=0, *, altitude=55e3, burns=()):
    """The case without its tones, but with the instrument's noise, a rough field and burns.

    The field follows Kaula's rule to degree 900, under a height that swings by half of `altitude`.
    """
    random = np.random.default_rng(seed)
    grid = np.arange(-5.0, inputs.kbr1a["A"].sizes["time"] / 10 + 5, 0.1)
    degree = np.arange(20, 900, 4)[:, None]
    omega = analytic.MEAN_MOTION * degree
    coarse = grid[::4]
    height = altitude * (1 + 0.5 * np.cos(coarse / 300))
    pull = 2.3e-3 * np.sqrt(2 / degree) * np.exp(-degree * height / 1.738e6)
    waves = np.sin(omega * coarse + 2 * np.pi * random.random(degree.shape))
    gravity = make_interp_spline(coarse, (pull / omega**2 * waves).sum(axis=0), 7)
    lead = CubicSpline(grid, np.cumsum(1.4e-13 * np.sqrt(0.1) * random.standard_normal(len(grid))))

    for key, sign in (("A", 1), ("B", -1)):

        def disturb(data, key=key, sign=sign):
            t = seconds_since(data.time.values, ORIGIN) + 67 + analytic.OFFSET[key]
            path = gravity(t) - analytic.tones(t, [(5e-5, 0.45), (5e-5, 1.03)]).astype(float)
            for start, end, acceleration in burns:
                burnt = np.clip(t, start, end) - start
                path += acceleration * burnt * (t - start - burnt / 2)
            data.ka_phase.values += analytic.CARRIER[key] * (path / analytic.C + sign * lead(t))
            data.ka_phase.values += PHASE_NOISE * random.standard_normal(len(t))

        inputs = inputs.edited("kbr1a", key, disturb)
    return replace(inputs, plt1a=_stretched(inputs.plt1a, burns))


def _stretched(plt1a, burns):
    """The light times and positions, with the distance that the burns have added."""
    a, b = (data.copy(deep=True) for data in plt1a.values())
    t = seconds_since(a.time.values, ORIGIN)
    line = b.position.values - a.position.values
    for start, end, acceleration in burns:
        burnt = np.clip(t, start, end) - start
        path = acceleration * burnt * (t - start - burnt / 2)
        b.position.values += path[:, None] * line / np.linalg.norm(line, axis=1, keepdims=True)
        for data in (a, b):
            data.travel_time.values += path / analytic.C
    return {"A": a, "B": b}


def added(inputs, key, rows, cycles):
    def edit(data):
        data.ka_phase.values[rows] += cycles

    return inputs.edited("kbr1a", key, edit)


def stuck(inputs, key, rows, value=None):
    """The phase reads `value`, or else repeats the one before."""

    def edit(data):
        phase = data.ka_phase.values
        phase[rows] = phase[rows.start - 1] if value is None else value

    return inputs.edited("kbr1a", key, edit)


def retagged(inputs, key, rows, seconds):
    def edit(data):
        tags = data.time.values.copy()
        tags[rows] += duration(round(seconds, 6))
        return data.assign_coords(time=data.time.copy(data=tags))

    return inputs.edited("kbr1a", key, edit)


def negated(inputs, keys="AB"):
    for key in keys:
        inputs = inputs.edited("kbr1a", key, lambda data: data.assign(ka_phase=-data.ka_phase))
    return inputs


def miswritten(inputs, product, key, column, rows, error):
    def edit(data):
        data[column].values[rows] += error

    return inputs.edited(product, key, edit)


def plant(inputs, kind, random):
    """The inputs with a fault of one of the `KINDS`, of random size and place; and its size."""
    key = random.choice(["A", "B"])
    count = inputs.kbr1a[key].sizes["time"]
    row = int(random.integers(1, count - 1))
    record = row // 100 + 10
    rest, run = slice(row, None), slice(row, row + int(10 ** random.uniform(0, 2.7)))
    length = len(range(count)[run])

    def size(least, most):
        return float(random.choice([-1, 1]) * 10 ** random.uniform(*np.log10([least, most])))

    def with_size(value, unit, planted):
        return planted(value), f"{value:.2g} {unit}"

    def clock(column, rows, product="clk1b"):
        return lambda error: miswritten(inputs, product, key, column, rows, error)

    def phase(rows, shape=1.0):
        return lambda cycles: added(inputs, key, rows, cycles * shape)

    match kind:
        case "zero":
            return with_size(length, "samples", lambda _: stuck(inputs, key, run, 0.0))
        case "frozen":
            return with_size(length, "samples", lambda _: stuck(inputs, key, run))
        case "spike":
            return with_size(size(1e-4, 1e6), "cycles", phase(row))
        case "small spike":
            return with_size(size(1e-4, 1e-2), "cycles", phase(row))
        case "burst":
            return with_size(size(1e-2, 1e7), "cycles", phase(run, random.standard_normal(length)))
        case "whole slip":
            return with_size(round(size(1, 1e4)), "cycles", phase(rest))
        case "half slip":
            return with_size(round(size(0.1, 5)) + 0.5, "cycles", phase(rest))
        case "slow slip":
            ramp = np.minimum(np.arange(count - row) / random.uniform(2, 20), 1)
            return with_size(round(size(1, 3)), "cycles", phase(rest, ramp))
        case "jump":
            return with_size(size(1e-3, 1e7), "cycles", phase(rest))
        case "small jump":
            return with_size(size(3e-5, 1e-3), "cycles", phase(rest))
        case "tag step":
            return with_size(size(1e-6, 30), "s", lambda s: retagged(inputs, key, rest, s))
        case "tag excursion":
            return with_size(size(1e-6, 0.09), "s", lambda s: retagged(inputs, key, run, s))
        case "clock record":
            return with_size(size(1e-10, 10), "s", clock("offset", record))
        case "clock records":
            return with_size(size(1e-9, 1), "s", clock("offset", slice(record, record + 4)))
        case "clock step":
            return with_size(size(1e-10, 1e-3), "s", clock("offset", slice(record, None)))
        case "clock rate":
            elapsed = 10.0 * np.arange(inputs.clk1b[key].sizes["time"] - record)
            ramp = clock("offset", slice(record, None))
            return with_size(size(1e-11, 1e-7), "s/s", lambda rate: ramp(rate * elapsed))
        case "drift record":
            return with_size(size(1e-11, 1e-5), "s/s", clock("drift", record))
        case "frequency record":
            return with_size(size(0.1, 1e5), "Hz", clock("ka_frequency", record, "uso1b"))
        case "other sign":
            keys = random.choice(["A", "B", "AB"])
            return negated(inputs, keys), keys
        case "swap":
            name = random.choice(["kbr1a", "clk1b", "uso1b"])
            return inputs.swapped(name), name.upper()


KINDS = (
    "zero", "frozen", "spike", "small spike", "burst", "whole slip", "half slip", "slow slip",
    "jump", "small jump", "tag step", "tag excursion", "clock record", "clock records",
    "clock step", "clock rate", "drift record", "frequency record", "other sign", "swap",
)  # fmt: skip


class Outcome(NamedTuple):
    """The codes of the notes, or "refused"; and of the unflagged range rates, the largest error."""

    named: list
    error: float
    unflagged: int


def outcome(inputs, clean):
    """What the screening makes of `inputs`, against the arc of the same data without the fault."""
    try:
        arc = inputs.arc()
    except GrailError:
        return Outcome(["refused"], 0.0, 0)
    found = arc.separation()
    errors = (found.range_rate - clean.separation().range_rate).where(found.flags <= 1, drop=True)
    largest = float(np.abs(errors.values).max(initial=0))
    return Outcome([note.code for note in arc.notes], largest, errors.size)
