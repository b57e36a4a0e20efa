"""Half an hour of Ka-band phases to a KBR1C, compared with the closed form they were made from.

The spacecraft fly along one line, at the Moon's barycentric speed, while their distance swings.
Run ``python examples/ka_band.py [FOLDER]``; a folder keeps the input files, the KBR1C and a plot.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

import grail
from grail import units as u

C, SPEED, ANTENNA = 299_792_458.0, 30e3, 1.0
START = np.datetime64("2012-04-10T00:00", "ns")
CARRIER = {"A": 32_702_976_000, "B": 32_703_646_032}
OFFSET = {"A": 0.0172, "B": 0.0141}  # TDB minus each clock's reading
SWINGS = ((900.0, 1.46e-4), (2.0, 3e-3), (1e-3, 0.03))  # metres, hertz
LIMITS = {"range": 2e-8, "range_rate": 2e-9, "range_acceleration": 2e-9}


def distance(t: NDArray, derivative: int = 0) -> NDArray:
    """The true distance between the mass centres, or one of its derivatives."""
    swings = (a * (2j * np.pi * f) ** derivative * np.exp(2j * np.pi * f * t) for a, f in SWINGS)
    return 120e3 * (derivative == 0) + sum(swing.imag for swing in swings)


def light_time(receiver: str, t: NDArray) -> NDArray:
    """The light time to a receiver. B leads, so the signal from A has to catch up with it."""
    return distance(t) / (C - SPEED if receiver == "B" else C + SPEED + distance(t, 1))


def write(folder: Path, product: str, letter: str, t: ArrayLike, **columns: object) -> None:
    """Write one Level-1 file, whose records are `t` seconds after the start."""
    scale = "LGRS" if product in ("KBR1A", "CLK1B") else "TDB"
    time = START + np.rint(1e9 * np.array(t)).astype("m8[ns]")
    variables = {name: (("time", "xyz")[: np.ndim(x)], x) for name, x in columns.items()}
    data = xr.Dataset(variables, {"time": ("time", time, {"scale": scale})})
    grail.Product.from_data(product, data, letter).write(folder)


def simulate(folder: Path, own: str, other: str) -> None:
    """Write what one spacecraft records, and its clock, light-time and antenna products."""
    tenths = np.arange(18_000) if own == "A" else np.r_[0:9_000, 9_600:18_000]  # B loses a minute
    t = tenths / 10 + OFFSET[own]
    vibration = 50e-6 * np.sin(2 * np.pi * 0.45 * t)  # which the filter has to stop
    delay = light_time(own, t) + (vibration - 2 * ANTENNA) / C
    beat = (CARRIER[own] - CARRIER[other]) * tenths % 10**9 / 10
    phase = beat + CARRIER[other] * (delay + OFFSET[other] - OFFSET[own])
    write(folder, "KBR1A", own, tenths / 10, ka_phase=phase % 1e8)

    t = np.arange(-10.0, 1811)
    line = np.array([1.0, 0, 0]) * (own == "B")
    write(folder, "CLK1B", own, t[::10], offset=OFFSET[own], drift=0.0)
    write(
        folder, "USO1B", own, t[[0, -1]],
        uso_frequency=CARRIER[own] / 6768, ka_frequency=CARRIER[own],
    )  # fmt: skip
    write(
        folder, "PLT1A", own, t, receiver=own, transmitter=other, travel_time=light_time(own, t),
        position=np.outer(distance(t), line), velocity=np.outer(distance(t, 1), line),
    )  # fmt: skip
    write(folder, "PCI1A", own, t[::2], antenna=ANTENNA, antenna_rate=0, antenna_acceleration=0)


def main(folder: Path) -> bool:
    """Simulate, process and compare. Returns whether every error is within its limit."""
    simulate(folder, "A", "B")
    simulate(folder, "B", "A")

    phases = grail.KBRArc.from_folder(folder)
    clocks = [grail.Clock.from_folder(folder, letter) for letter in "AB"]
    arc = phases.debreak().order(clocks).compress(step=2 * u.s).correct(folder, folder)
    print(phases, arc, f"wrote {arc.write(folder).name}", sep="\n")
    arc.plot().savefig(folder / "kbr1c.png")

    found, within = arc.separation(), []
    t = (found.time.values - START) / np.timedelta64(1, "s")
    print(f"\n{'against the truth':<20}{'rms':>9}{'limit':>9}")
    for derivative, (name, limit) in enumerate(LIMITS.items()):
        error = found[name] - distance(t, derivative)
        if name == "range":  # each unbroken segment has a bias of its own
            error = error.groupby(found.segment).map(lambda part: part - part.median())
        rms = float(np.sqrt((error**2).mean()))
        print(f"{name:<20}{rms:9.1e}{limit:9.0e}  {found[name].units}")
        within.append(rms < limit)
    return all(within)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        target.mkdir(parents=True, exist_ok=True)
        sys.exit(not main(target))
