"""The two GRAIL spacecraft: identifiers, frequency plan, plates, mass and antennas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ, DataObject, dataset_of
from grail.core.errors import CoverageError, InputError
from grail.core.plotting import panels
from grail.core.quantities import quantity, si_array, si_float
from grail.core.time import J2000, convert, format_time, scale_of, time_coordinate, times_in
from grail.core.types import Floats, QuantityLike, Times

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Ka-band carrier over oscillator frequency (Duncan, JPL D-61501).
KA_MULTIPLIER = 6768
#: Tilt of the Ka boresight from -Z toward the Moon-facing side, radians (NAIF's grail_v07.tf).
BORESIGHT_TILT = np.radians(2.1)
PARTNER = {"A": "B", "B": "A"}
ANTENNAS = ("ka_band", "s_band", "x_band")


@dataclass(frozen=True)
class _Facts:
    nickname: str
    naif_id: int
    nadir_y: float  # the body Y component of the direction to the Moon, in science attitude
    uso: float
    time_transfer: float
    chip_rate: float
    mass: float


# A's frequencies are from JPL D-61501. B's oscillator follows from the 670,032 Hz Ka offset; its
# time-transfer carrier is known to 500 Hz and its chip rate is unverified. The masses are those
# of the archive's MAS1B for 2012-08-30 (A) and 2012-09-22 (B).
_FACTS = {
    "A": _Facts("Ebb", -177, -1.0, 4_832_000.0, 2_032_340_040.527, 966_400.0, 213.954),
    "B": _Facts("Flow", -181, 1.0, 4_832_099.0, 2_207_000_000.0, 1_017_284.0, 213.668),
}

# Absorptivity, infrared emissivity, specular and diffuse reflectivity.
_MATERIALS = {
    "multi-layer insulation": (0.41, 0.72, 0.55, 0.04),
    "silver Teflon": (0.09, 0.78, 0.85, 0.06),
    "Z-93C55 paint": (0.16, 0.91, 0.04, 0.80),
    "solar cells": (0.91, 0.84, 0.09, 0.0),
    "M55J composite": (0.92, 0.70, 0.0, 0.08),
    "beta alumina": (0.25, 0.89, 0.04, 0.71),
    "aluminium foil": (0.18, 0.01, 0.66, 0.16),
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


def spacecraft_letter(name: str | int | Spacecraft) -> str:
    """Return "A" or "B" for a letter, a name (GRAIL-A, Ebb), a NAIF id or a DSN number."""
    if isinstance(name, Spacecraft):
        return name.letter
    key = "".join(filter(str.isalnum, str(name))).upper()
    for letter, facts in _FACTS.items():
        if key in (letter, f"GRAIL{letter}", facts.nickname.upper(), str(-facts.naif_id)):
            return letter
    raise InputError(f"{name!r} is not a GRAIL spacecraft; use A (Ebb, -177) or B (Flow, -181)")


class Spacecraft(DataObject):
    """GRAIL-A (Ebb) or GRAIL-B (Flow).

    Vectors are in the mechanical frame of NAIF's kernels, where the solar cells face -X and the
    Ka antenna looks near -Z. The mass is a nominal constant until `with_mass` supplies a history.
    The antenna vectors are not public, so there are none until `with_antenna` supplies them.
    """

    @classmethod
    def from_name(cls, name: str | int | Spacecraft) -> Self:
        """The spacecraft with this letter, name, NAIF id or DSN number."""
        if isinstance(name, cls):
            return name
        letter = spacecraft_letter(name)
        faces, areas, materials = zip(*_PLATES, strict=True)
        normals = [float(face[0] + "1") * np.eye(3)[XYZ.index(face[1])] for face in faces]
        backs = [_MATERIALS[_BACKS[key]][1] if key in _BACKS else 0.0 for key in materials]
        optics = np.column_stack([[_MATERIALS[key] for key in materials], backs]).T
        names = ("absorptivity", "emissivity", "specular", "diffuse", "back_emissivity")
        data = xr.Dataset(
            {
                "normal": (("plate", "xyz"), np.array(normals), {"units": "1"}),
                "area": ("plate", np.array(areas), {"units": "m**2"}),
                "material": ("plate", np.array(materials)),
                **{
                    key: ("plate", row, {"units": "1"})
                    for key, row in zip(names, optics, strict=True)
                },
            },
            coords={"xyz": XYZ},
            attrs={"spacecraft": letter},
        )
        nominal = cls._create(data, f"GRAIL-{letter} from its published constants")
        return nominal._with_table("mass", _FACTS[letter].mass, "kg", None, "nominal")

    @property
    def letter(self) -> str:
        """``"A"`` or ``"B"``."""
        return str(self.data.attrs["spacecraft"])

    @property
    def name(self) -> str:
        """``"GRAIL-A"`` or ``"GRAIL-B"``."""
        return f"GRAIL-{self.letter}"

    @property
    def naif_id(self) -> int:
        """The SPICE body code. The DSN's number is its negative."""
        return _FACTS[self.letter].naif_id

    @property
    def frame_id(self) -> int:
        """The SPICE code of the mechanical frame."""
        return 1000 * self.naif_id

    @property
    def uso_frequency(self) -> Any:
        """Nominal frequency of the ultra-stable oscillator."""
        return quantity(_FACTS[self.letter].uso, "Hz")

    @property
    def ka_frequency(self) -> Any:
        """Nominal Ka-band carrier."""
        return self.uso_frequency * KA_MULTIPLIER

    @property
    def time_transfer_frequency(self) -> Any:
        """Nominal S-band carrier of the inter-satellite link; B's is known only to 500 Hz."""
        return quantity(_FACTS[self.letter].time_transfer, "Hz")

    @property
    def chip_rate(self) -> Any:
        """Chip rate of the time-transfer code; B's is unverified."""
        return quantity(_FACTS[self.letter].chip_rate, "Hz")

    @property
    def nadir_axis(self) -> Floats:
        """The body axis that faces the Moon in science attitude: -Y on A, +Y on B."""
        return np.array([0.0, _FACTS[self.letter].nadir_y, 0.0])

    @property
    def boresight(self) -> Floats:
        """The nominal Ka boresight, a unit vector."""
        return np.sin(BORESIGHT_TILT) * self.nadir_axis - [0.0, 0.0, np.cos(BORESIGHT_TILT)]

    def with_mass(self, mass: DataObject | xr.Dataset | QuantityLike) -> Self:
        """Take the mass from a MAS00, MAS1A or MAS1B product, or as one constant."""
        if not isinstance(mass, DataObject | xr.Dataset):
            constant = si_float(mass, "kg", "the mass", positive=True)
            return self._with_table("mass", constant, "kg", None, "given")
        data = self._own(dataset_of(mass, "a mass history", "mass"))
        return self._with_table("mass", data.mass.values, "kg", data, data.attrs.get("product"))

    def with_antenna(self, band: str, vector: DataObject | xr.Dataset | QuantityLike) -> Self:
        """Take the vector from the mass centre to an antenna's phase centre.

        `band` is "ka_band", "s_band" or "x_band". `vector` is a constant, or a VKB1B or VGS1B
        product, each of whose records holds until the next: that is how antenna switches enter.
        """
        if band not in ANTENNAS:
            raise InputError(f"unknown antenna {band!r}; use one of {', '.join(ANTENNAS)}")
        if not isinstance(vector, DataObject | xr.Dataset):
            constant = si_array(vector, "m", "the antenna vector")
            if constant.shape != (3,):
                raise InputError(f"the antenna vector needs 3 components, not {constant.shape}")
            return self._with_table(band, constant, "m", None, "given")
        data = self._own(dataset_of(vector, "an antenna history", "length", "direction"))
        vectors = data.length.values[:, None] * data.direction.values
        return self._with_table(band, vectors, "m", data, data.attrs.get("product"))

    def has_antenna(self, band: str) -> bool:
        """Whether `with_antenna` has supplied this antenna."""
        return band in self.data

    def mass(self, time: Any) -> Any:
        """The mass at one or many times."""
        masses = self.lookup("mass", times_in("TDB", time))
        return quantity(masses if np.ndim(time) else float(masses[0]), "kg")

    def antenna(self, band: str, time: Any) -> Any:
        """The vector from the mass centre to the antenna in use, at one or many times."""
        vectors = self.lookup(band, times_in("TDB", time))
        return quantity(vectors if np.ndim(time) else vectors[0], "m")

    def lookup(self, name: str, tdb: Times) -> Floats:
        """The SI value of "mass" or of an antenna, from the last record at or before each time."""
        if name not in self.data:
            raise InputError(
                f"{self.name} has no {name} antenna vector, and none is public; "
                "supply one with Spacecraft.with_antenna"
            )
        epochs = self.data[f"{name}_time"].values
        index = np.searchsorted(epochs, tdb, side="right") - 1
        if (index < 0).any():
            raise CoverageError(
                f"the {name} history of {self.name} starts at {format_time(epochs[0])} TDB, "
                f"after {format_time(tdb.min())}; add the product of an earlier day"
            )
        return self.data[name].values[index]

    def _own(self, data: xr.Dataset) -> xr.Dataset:
        """Refuse the other spacecraft's product. MAS00 names none, so it passes."""
        if (letter := data.attrs.get("spacecraft") or self.letter) != self.letter:
            raise InputError(f"that product belongs to spacecraft {letter}, not to {self.name}")
        return data

    def _with_table(
        self, name: str, values: Any, unit: str, table: xr.Dataset | None, source: str | None
    ) -> Self:
        """Replace a step function of time; without a `table` of epochs it is one constant."""
        if table is None:
            times, values = np.array([J2000 - np.timedelta64(36525, "D")]), np.array([values])
        else:
            times = convert(table.time.values, scale_of(table), "TDB")
        if not len(values) or not np.isfinite(values).all():
            raise InputError(f"the {name} history is empty, or has records without a value")
        times, last = np.unique(times[::-1], return_index=True)
        dim = f"{name}_time"
        attrs = {"units": unit, "source": source or "dataset"}
        data = self.data.drop_dims(dim, errors="ignore")
        data = data.assign_coords({dim: time_coordinate(times, "TDB", dim)})
        data[name] = ((dim, "xyz")[: values.ndim], values[::-1][last], attrs)
        return self._derive(data, f"{name}: {attrs['source']}")

    def plot(self) -> Figure:
        """Draw the plate model: the area of each material on each face."""
        figure, (axes,) = panels(f"{self.name} plate model", "outward normal", "area (m²)")
        normals = self.data.normal.values
        face = 2 * np.abs(normals).argmax(axis=1) + (normals.sum(axis=1) < 0)
        labels = [sign + axis.upper() for axis in XYZ for sign in "+-"]
        below = np.zeros(6)
        for material in dict.fromkeys(self.data.material.values):
            area = np.bincount(
                face, self.data.area.values * (self.data.material.values == material), 6
            )
            axes.bar(labels, area, bottom=below, label=material)
            below += area
        axes.set_ylim(0, 1.05 * below.max())
        axes.legend()
        return figure

    def _describe(self) -> str:
        antennas = ", ".join(filter(self.has_antenna, ANTENNAS)) or "none"
        return (
            f"{self.name} ({_FACTS[self.letter].nickname}, {self.naif_id}), "
            f"mass: {self.data.mass.attrs['source']}, antenna vectors: {antennas}"
        )
