"""The bootstrap loop: Level 1 in a poor field, a better field from its ranges, and Level 1 again.

Run ``python examples/bootstrap.py [FOLDER]``; a folder keeps the data, the fields and the reports.
Four hours pass over little of the Moon, so the field improves only beneath the orbit.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import grail
from grail import units as u

DEGREE = 8


def spoiled(field: grail.GravityField, share: float) -> grail.GravityField:
    """The field with each coefficient from degree 2 wrong by about `share` of itself."""
    data, random = field.data, np.random.default_rng(0)
    errors = share * (data.degree.values >= 2)[:, None] * random.normal(size=(2, *data.c.shape))
    wrong = data.assign(c=data.c * (1 + errors[0]), s=data.s * (1 + errors[1]))
    return grail.GravityField(wrong.assign_attrs(name="spoiled"))


def main(folder: Path) -> None:
    """Print the residuals of a Level-1 run before and after the field is solved."""
    flight = grail.Scenario.primary(duration=4 * u.h, degree=DEGREE).fly()
    flight.write_level0(folder / "level0")
    mission, field = grail.Mission.open(folder / "level0"), spoiled(flight.field, 1e-3)

    def process(name: str, field: grail.GravityField, kbrr_sigma: str) -> float:
        strategy = grail.Strategy.from_name("default").replace(kbrr_sigma=kbrr_sigma)
        result = mission.process(folder / name, strategy=strategy, field=field, workers=0)
        rms = {key: one["rms_mm_s"] for key, one in result.summary()["observables"].items()}
        sizes = ", ".join(f"{key} {1e3 * size:.3g}" for key, size in rms.items())
        print(f"Level 1 in the field {field.name}: {sizes} µm/s rms")
        return rms["KBRR"]

    before = process("first", field, "10 um/s")
    # Doppler, because the first pass's positions would repeat the errors of its field.
    data = [
        mission.tracking(),
        *(folder / "first").glob("kbr1c*"),
        *(folder / "first").glob("sca1b*"),
    ]
    # The arc has the parameters of Level 1. Pulses would take up errors that belong to the field.
    strategy = grail.Strategy.from_name("default").replace(kbrr_sigma="1 um/s")
    guess = folder / "first" / "orbit.bsp"
    recovery = grail.recover_gravity(
        data, field, DEGREE, folder / "gravity", strategy, guess=guess, progress=False
    )
    after = process("second", recovery.field, "0.06 um/s")
    print(f"The range-rate residuals fell {before / after:.0f} times.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
