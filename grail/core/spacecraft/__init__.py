"""A spacecraft's identity and build: its numbers, mass, surfaces, antennas and pointing law."""

from grail.core.spacecraft.plates import Plate as Plate
from grail.core.spacecraft.pointing import PointingLaw as PointingLaw
from grail.core.spacecraft.presets import BORESIGHT_TILT as BORESIGHT_TILT
from grail.core.spacecraft.presets import KA_MULTIPLIER as KA_MULTIPLIER
from grail.core.spacecraft.presets import PARTNER as PARTNER
from grail.core.spacecraft.spacecraft import ANTENNAS as ANTENNAS
from grail.core.spacecraft.spacecraft import Spacecraft as Spacecraft
from grail.core.spacecraft.spacecraft import SpacecraftLike as SpacecraftLike
from grail.core.spacecraft.spacecraft import spacecraft_letter as spacecraft_letter
