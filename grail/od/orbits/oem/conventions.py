"""What a message's names of objects, centres, frames and times stand for."""

import re
from collections.abc import Sequence

import numpy as np
import spiceypy

from grail.core.errors import GrailError
from grail.core.spacecraft import Spacecraft
from grail.core.spice import body_code, spice_calls
from grail.core.time import UNIVERSAL_SCALES, Epoch, convert
from grail.core.types import Floats, Times
from grail.core.vectors import orbit_axes, unit
from grail.od.orbits.comments import printable
from grail.od.orbits.oem.message import MessageError

#: The international designators of GRAIL's spacecraft.
_DESIGNATORS = {"A": "2011-046A", "B": "2011-046B"}
# As in SPICE, EME2000 is not told from the ICRF, from which it is 0.023 arcseconds apart.
_J2000 = re.compile(r"J2000|EME2000|ICRF[123]?|GCRF[123]?")
_ITRF = re.compile(r"ITRF[-_ ]?\d*")
_CENTRES = {"LUNA": "MOON", "EARTH'S MOON": "MOON"}
_CALENDAR_TIME = re.compile(r"(19|20|21)\d\d-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d{1,18})?")
_ANY_TIME = re.compile(r"\d{4}-(\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(\.\d*)?")


def identity_of(craft: Spacecraft) -> tuple[str, str]:
    """The OBJECT_NAME and the OBJECT_ID of a spacecraft."""
    if craft.is_preset:
        return craft.name, _DESIGNATORS[craft.key]
    attrs = craft.data.attrs
    return printable(craft.name), str(attrs.get("naif_id") or attrs.get("object_id", "UNKNOWN"))


def spacecraft_named(name: str, identifier: str) -> Spacecraft:
    """The spacecraft of an OBJECT_NAME and an OBJECT_ID. It has no NAIF id if they tell none."""
    for key, designator in _DESIGNATORS.items():
        if identifier.upper() == designator:
            return Spacecraft.from_name(key)
    label = name if re.search(r"[A-Za-z0-9]", name) else "unnamed"
    if re.fullmatch(r"-[1-9]\d{0,8}", identifier):
        numbered = Spacecraft.from_any(identifier)
        if numbered.is_preset or numbered.name == name:
            return numbered
        return Spacecraft.from_properties(label, int(identifier))
    known = None if name.isdigit() else Spacecraft.find(name)
    if known is not None:
        return known
    if name in ("GRACE-C", "GRACE-D"):
        return Spacecraft.from_any(name[-1])
    data = Spacecraft.from_properties(label, -1).data.assign_attrs(object_id=printable(identifier))
    del data.attrs["naif_id"], data.attrs["dsn_number"]
    return Spacecraft(data)


def spice_body(name: str, line: int) -> str:
    """SPICE's name for a CENTER_NAME."""
    code = body_code(_CENTRES.get(name.upper(), printable(name)))
    if code is None:
        raise MessageError(f"the centre {name[:40]!r} is no body that SPICE knows", line)
    with spice_calls("name a body"):
        return str(spiceypy.bodc2n(code))


def spice_frame(name: str, line: int | None = None) -> str:
    """SPICE's name for a REF_FRAME. Every ITRF is taken for ITRF93, within centimetres."""
    name = printable(name).upper()
    if _J2000.fullmatch(name):
        return "J2000"
    if _ITRF.fullmatch(name):
        return "ITRF93"
    with spice_calls(f"find the frame {name}"):
        known = bool(name.strip()) and spiceypy.namfrm(name) != 0
    if not known:
        raise MessageError(
            f"the frame {name[:40]!r} is not known; use ICRF, EME2000, ITRF, MOON_PA, MOON_ME, "
            "or load a SPICE frame kernel that defines it",
            line,
        )
    return name


def local_axes(name: str, states: Floats) -> Floats | None:
    """The matrices to J2000 from the frame `name` if it is one that follows the orbit."""
    axes = orbit_axes(states[:, :3], states[:, 3:])
    if name.upper() in ("RTN", "RSW", "RIC", "QSW", "RSW_INERTIAL"):
        return axes
    if name.upper() in ("TNW", "TNW_INERTIAL"):
        tangent = unit(states[:, 3:])
        normal = axes[:, :, 2]
        return np.stack([tangent, np.cross(normal, tangent), normal], axis=-1)
    return None


def time_scale(name: str, line: int | None = None) -> str:
    """The scale of a TIME_SYSTEM."""
    if name.upper() not in UNIVERSAL_SCALES:
        known = ", ".join(UNIVERSAL_SCALES)
        raise MessageError(f"the time system {name[:40]!r} is not one of {known}", line)
    return name.upper()


def tdb_of(texts: Sequence[str], scale: str, lines: Sequence[int]) -> Times:
    """The TDB of CCSDS times, by calendar date or by day of the year, that are read on `scale`."""
    texts = [text.upper().removesuffix("Z").replace(" ", "T") for text in texts]
    if all(map(_CALENDAR_TIME.fullmatch, texts)):
        try:
            return convert(np.array(texts, "M8[ns]"), scale, "TDB")
        except ValueError:
            pass  # each is read alone below, which finds the line at fault

    epochs = [_epoch(text, scale, line) for text, line in zip(texts, lines, strict=True)]
    readings = np.array([epoch.time for epoch in epochs])
    scales = np.array([epoch.scale for epoch in epochs])  # a leap second comes back in TAI
    for name in set(scales.tolist()):
        readings[scales == name] = convert(readings[scales == name], name, "TDB")
    return readings


def _epoch(text: str, scale: str, line: int) -> Epoch:
    if not _ANY_TIME.fullmatch(text):
        cause = f"expected a time as 2012-04-10T07:00:00 or 2012-101T07:00:00, not {text[:40]!r}"
        raise MessageError(cause, line)
    try:
        return Epoch.parse(text, scale)
    except GrailError as error:
        raise MessageError(str(error), line) from None
