"""A spacecraft's names and numbers, and the attributes in which its dataset keeps them."""

import dataclasses
import json
import re

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import whole_number
from grail.core.spacecraft.pointing import PointingLaw
from grail.core.spacecraft.presets import GRACE_FO_NAMES, GRAIL

#: The attributes that hold a frequency of the inter-satellite links, in Hz.
FREQUENCIES = ("uso_frequency", "time_transfer_frequency", "chip_rate")


def bare(name: object) -> str:
    """A name without its letter case, spaces, signs and hyphens."""
    return re.sub(r"[^A-Z0-9.]", "", str(name).upper())


def preset_letter(name: object) -> str | None:
    """The letter of the GRAIL spacecraft that has this name or number, if one has."""
    for letter, preset in GRAIL.items():
        if bare(name) in (letter, f"GRAIL{letter}", bare(preset.nickname), bare(preset.naif_id)):
            return letter
    return None


def number_of(name: str) -> int | None:
    """The DSN number in a text, or that of the spacecraft which SPICE calls by it."""
    if re.fullmatch(r"\s*-?[1-9]\d{0,8}\s*", name):
        return abs(int(name))
    if not name.strip():
        return None
    from grail.core.spice import body_code

    code = body_code(name)
    return -code if code is not None and code < 0 else None


def pointing_text(law: PointingLaw) -> str:
    """A pointing law as an attribute."""
    if not isinstance(law, PointingLaw):
        raise InputError(f"pointing is a PointingLaw, not {law!r:.80}")
    return json.dumps(dataclasses.astuple(law))


def of_preset(letter: str) -> dict[str, object]:
    """The attributes of GRAIL-A or GRAIL-B."""
    preset = GRAIL[letter]
    return {
        "spacecraft": letter,
        "name": f"GRAIL-{letter}",
        "nickname": preset.nickname,
        "naif_id": preset.naif_id,
        "dsn_number": -preset.naif_id,
        "centre": "MOON",
        "pointing": pointing_text(preset.pointing),
        "boresight": preset.boresight,
        **{name: getattr(preset, name) for name in FREQUENCIES},
    }


def of_grace_fo(letter: str) -> dict[str, object]:
    """The attributes of GRACE-C or GRACE-D."""
    return {
        "spacecraft": letter,
        "name": GRACE_FO_NAMES[letter],
        "centre": "EARTH",
        "pointing": pointing_text(PointingLaw()),
    }


def of_orbiter(
    name: str, naif_id: int, dsn_number: int | None, pointing: PointingLaw | None
) -> dict[str, object]:
    """The attributes of a lunar orbiter that a user defines."""
    key = re.sub(r"[^A-Za-z0-9]", "", name)
    if not key:
        raise InputError(f"a spacecraft's name needs a letter or a digit, unlike {name!r}")
    if not isinstance(naif_id, int | np.integer) or naif_id >= 0:
        raise InputError(f"a spacecraft's NAIF id is a negative whole number, not {naif_id!r}")
    number = -naif_id if dsn_number is None else whole_number(dsn_number, "dsn_number", 1)
    return {
        "spacecraft": key,
        "name": name,
        "naif_id": int(naif_id),
        "dsn_number": int(number),
        "centre": "MOON",
        "pointing": pointing_text(PointingLaw() if pointing is None else pointing),
    }
