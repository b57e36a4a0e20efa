"""The published facts of GRAIL's two spacecraft, and the names of GRACE-FO's."""

from dataclasses import dataclass

import numpy as np

from grail.core.spacecraft.plates import Plate
from grail.core.spacecraft.pointing import PointingLaw
from grail.core.types import Floats, Times

#: Ka-band carrier over oscillator frequency (Duncan, JPL D-61501).
KA_MULTIPLIER = 6768

#: Tilt of the Ka boresight from -Z toward the Moon-facing side, radians (NAIF's grail_v07.tf).
BORESIGHT_TILT = np.radians(2.1)

#: The key of the other member of a ranging pair.
PARTNER = {"A": "B", "B": "A"}

#: The Earth orbiters whose ranging files are read, by the letter in those files.
GRACE_FO_NAMES = {"C": "GRACE-C", "D": "GRACE-D"}


@dataclass(frozen=True)
class Preset:
    """What differs between GRAIL-A and GRAIL-B. Frequencies are in Hz."""

    nickname: str
    naif_id: int
    #: The body axis that faces the Moon in science attitude.
    nadir_axis: str
    uso_frequency: float
    time_transfer_frequency: float
    chip_rate: float
    #: In kg, above GRAIL-A's mass on the same date.
    extra_mass: float

    @property
    def pointing(self) -> PointingLaw:
        """Science pointing as one spacecraft can know it, with the solar cells toward the Sun.

        It is exact for a partner 4.2° away, and off in pitch by half of any excess.
        """
        return PointingLaw(self.nadir_axis, "nadir", "-x", "sun_side")

    @property
    def boresight(self) -> Floats:
        """The nominal Ka boresight, a unit vector."""
        nadir = np.array(self.pointing.primary_axis)
        return np.sin(BORESIGHT_TILT) * nadir - [0.0, 0.0, np.cos(BORESIGHT_TILT)]

    @property
    def masses(self) -> tuple[Times, Floats]:
        """The UTC of each large burn, and the mass in kg after it."""
        times = np.array(list(_MASS_OF_A), "M8[ns]")
        return times, np.round(np.array(list(_MASS_OF_A.values())) + self.extra_mass, 2)


# A's frequencies are from JPL D-61501. B's oscillator follows from the 670,032 Hz Ka offset; its
# time-transfer carrier is known to 500 Hz and its chip rate is unverified. B's mass is known from
# one MAS1B, of 2012-09-22; its lead over A is taken as constant, since their burns were alike.
GRAIL = {
    "A": Preset("Ebb", -177, "-y", 4_832_000.0, 2_032_340_040.527, 966_400.0, 0.0),
    "B": Preset("Flow", -181, "+y", 4_832_099.0, 2_207_000_000.0, 1_017_284.0, 1.63),
}

# In kg, after each burn above 1 m/s from the entry into the science orbit on: the archive's MAS00.
_MASS_OF_A = {
    "2012-02-20T15:09:44": 220.24,
    "2012-05-30T21:37:41": 218.69,
    "2012-08-20T18:06:20": 214.96,
    "2012-08-27T18:16:54": 213.97,
    "2012-09-10T15:18:03": 212.99,
    "2012-09-17T16:56:03": 212.04,
    "2012-09-24T11:19:09": 211.12,
    "2012-10-01T14:29:43": 210.34,
    "2012-10-08T15:46:44": 209.78,
    "2012-10-15T15:40:04": 208.90,
    "2012-10-22T09:56:30": 208.11,
    "2012-10-29T13:01:55": 207.27,
    "2012-11-05T16:09:37": 206.15,
    "2012-11-12T16:17:19": 205.13,
    "2012-11-19T19:43:36": 204.55,
    "2012-12-06T15:45:01": 203.91,
    "2012-12-10T17:45:23": 202.86,
    "2012-12-14T15:09:12": 202.41,
    "2012-12-17T21:39:03": 200.55,
}

# Infrared emissivity, specular and diffuse reflectivity.
_MATERIALS = {
    "multi-layer insulation": (0.72, 0.55, 0.04),
    "silver Teflon": (0.78, 0.85, 0.06),
    "Z-93C55 paint": (0.91, 0.04, 0.80),
    "solar cells": (0.84, 0.09, 0.0),
    "M55J composite": (0.70, 0.0, 0.08),
    "beta alumina": (0.89, 0.04, 0.71),
    "aluminium foil": (0.01, 0.66, 0.16),
}

# The solar array conducts heat from one side to the other; every other plate is insulated behind.
_BACKS = {"solar cells": "M55J composite", "M55J composite": "solar cells"}

# Outward normal, area in m² and material: the Tudat team's tabulation of Fahnestock et al.
# (AIAA 2012-4428). Their 1.38962 m² on +Y is a decimal slip; only 0.138962 closes the box.
_PLATES = (
    ("+x", 0.58361, "multi-layer insulation"),
    ("+x", 0.05471, "silver Teflon"),
    ("+x", 3.8732, "M55J composite"),
    ("+x", 0.94782, "multi-layer insulation"),
    ("-x", 0.47691, "multi-layer insulation"),
    ("-x", 0.16141, "aluminium foil"),
    ("-x", 3.8732, "solar cells"),
    ("-x", 0.94782, "Z-93C55 paint"),
    ("+y", 0.64756, "multi-layer insulation"),
    ("+y", 0.37742, "Z-93C55 paint"),
    ("+y", 0.138962, "Z-93C55 paint"),
    ("-y", 1.163938, "multi-layer insulation"),
    ("+z", 0.45064, "multi-layer insulation"),
    ("+z", 0.022581, "silver Teflon"),
    ("+z", 0.10081, "beta alumina"),
    ("+z", 0.1089, "Z-93C55 paint"),
    ("-z", 0.4719, "multi-layer insulation"),
    ("-z", 0.15903, "Z-93C55 paint"),
    ("-z", 0.052, "silver Teflon"),
)


def grail_plates() -> list[Plate]:
    """The surfaces of either GRAIL spacecraft."""
    plates = []
    for normal, area, material in _PLATES:
        emissivity, specular, diffuse = _MATERIALS[material]
        back = _MATERIALS[_BACKS[material]][0] if material in _BACKS else 0.0
        plates.append(Plate(normal, area, specular, diffuse, emissivity, back, material))
    return plates
