"""`Telemetry`: what one file of SFDUs holds, short of decoding it."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import FormatError
from grail.core.time import from_j2000, time_coordinate
from grail.core.types import AnyPath
from grail.products.names import letter_of_number
from grail.products.plots import plot_series
from grail.products.telemetry.profile import OWN_PROFILE, STREAMS, LinkProfile
from grail.products.telemetry.reassembly import Streams
from grail.products.telemetry.sfdu import SNIFFED_BYTES, Sfdus, read_sfdus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS = {
    "apid": "application id",
    "sequence": "count of this APID's SFDUs",
    "length": "bytes of data",
    "intact": "whether the data are whole and pass their check",
}


def identify(path: AnyPath, profile: LinkProfile = OWN_PROFILE) -> tuple[str, str]:
    """The product and the spacecraft's letter of a telemetry file, from its first SFDUs."""
    return _identity(read_sfdus(path, profile, Counter(), SNIFFED_BYTES), profile)


def _identity(sfdus: Sfdus, profile: LinkProfile) -> tuple[str, str]:
    names = [name for stream, name in STREAMS.items() if profile.apids[stream] in sfdus["apid"]]
    return "+".join(names), letter_of_number(set(sfdus["spacecraft"].tolist()))


class Telemetry(DataObject):
    """The SFDUs of a file, in its order, with counts of their packets and of the damage.

    ``time`` is the whole second in each SFDU's header. `decode_telemetry` gives the products.
    """

    @classmethod
    def from_file(cls, path: AnyPath, profile: LinkProfile = OWN_PROFILE) -> Self:
        """Survey a file alone: a packet that it shares with a neighbour counts as broken."""
        damage: Counter[str] = Counter()
        sfdus = read_sfdus(path, profile, damage)
        if not len(sfdus):
            raise FormatError.at(path, "this telemetry file holds no whole SFDU; fetch it again")
        packets = Streams(profile).advance(sfdus, True, damage)
        product, letter = _identity(sfdus, profile)
        columns = (sfdus["apid"], sfdus["count"], list(map(len, sfdus["data"])), sfdus["intact"])
        variables = {
            name: ("time", np.array(values), {"long_name": meaning})
            for (name, meaning), values in zip(_MEANINGS.items(), columns, strict=True)
        }
        attrs: dict[str, Any] = {
            "product": product,
            "spacecraft": letter,
            "source": Path(path).name,
        }
        attrs |= {f"packets_{kind}": len(found.bodies) for kind, found in packets.items()}
        attrs |= {f"damage_{cause}": count for cause, count in damage.items() if count}
        scale = "UTC" if product == STREAMS["correlation"] else "BTC"
        time = time_coordinate(from_j2000(sfdus["clock"]), scale)
        return cls._create(xr.Dataset(variables, {"time": time}, attrs), f"read {attrs['source']}")

    @property
    def packets(self) -> dict[str, int]:
        """The number of good packets of each kind."""
        return self._counts("packets_")

    @property
    def damage(self) -> dict[str, int]:
        """What was repaired or left out, by cause."""
        return self._counts("damage_")

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail info`` prints, as plain values; the records are SFDUs."""
        facts = {key: self.data.attrs[key] for key in ("product", "spacecraft")}
        facts |= {
            "records": self.data.sizes["time"],
            "start": str(self.start),
            "end": str(self.end),
        }
        return facts | {"packets": self.packets, "damage": self.damage}

    def plot(self) -> Figure:
        """Draw the SFDUs' counts, lengths and soundness against time."""
        data = self.data.assign(length=self.data.length.assign_attrs(units="bytes"))
        return plot_series(data, ["sequence", "length", "intact"], self._title())

    def _title(self) -> str:
        return f"{self.data.attrs['product']} {self.data.attrs['spacecraft']}".strip()

    def _describe(self) -> str:
        return f"{self._title()}, {self._span('SFDU')}{', damaged' * bool(self.damage)}"
