"""`Telemetry`: the SFDUs of one file, with what they hold and what is damaged."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from grail.core.dataset import TimeSeries
from grail.core.errors import FormatError, InputError
from grail.core.time import J2000, SECOND, from_j2000, time_coordinate
from grail.core.types import AnyPath, EpochLike, Summary
from grail.products.names import key_of_numbers
from grail.products.plots import plot_series
from grail.products.telemetry.boots import BiasTimes, Boots
from grail.products.telemetry.decoder import Decoded, Decoder
from grail.products.telemetry.losses import loss_notes
from grail.products.telemetry.profile import OWN_PROFILE, STREAMS, LinkProfile
from grail.products.telemetry.reassembly import Streams
from grail.products.telemetry.sfdu import FILE_DAMAGE, SFDU, SNIFFED_BYTES, Sfdus, read_sfdus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The variable for each field of an SFDU, and its meaning.
_VARIABLES = {
    "apid": ("apid", "application id"),
    "count": ("sequence", "count of this APID's SFDUs"),
    "intact": ("intact", "whether the data are whole and pass their check"),
    "spacecraft": ("spacecraft_number", "DSN spacecraft number"),
    "station": ("station", "receiving station"),
    "bit_rate": ("bit_rate", "bit rate of the downlink"),
    "receive_day": ("receive_day", "day of reception, from 1958-01-01 UTC"),
    "receive_millisecond": ("receive_millisecond", "millisecond of that day"),
    "receive_microsecond": ("receive_microsecond", "microsecond of that millisecond"),
}
_COUNTERS = ("packets_", "damage_")


def identify(path: AnyPath, profile: LinkProfile = OWN_PROFILE) -> tuple[list[str], str]:
    """The products and the spacecraft's key of a telemetry file, from its first SFDUs."""
    return _identity(read_sfdus(path, profile, Counter(), SNIFFED_BYTES), profile)


def _identity(sfdus: Sfdus, profile: LinkProfile) -> tuple[list[str], str]:
    names = [name for stream, name in STREAMS.items() if profile.apids[stream] in sfdus["apid"]]
    return names, key_of_numbers(np.unique(sfdus["spacecraft"]).tolist())


class Telemetry(TimeSeries):
    """The SFDUs of a file, in its order, with counts of their packets and of the damage.

    ``time`` is the whole second in each SFDU's header. Its data are the ``length`` bytes of
    ``content`` from ``first_byte`` on.
    """

    @classmethod
    def from_file(cls, path: AnyPath, profile: LinkProfile = OWN_PROFILE) -> Self:
        """Read a file alone: a packet that it shares with a neighbour counts as broken.

        Parameters
        ----------
        path
            An S7200, S7300 or TCP00 file.
        profile
            Its framing.

        Returns
        -------
        Telemetry
        """
        damage: Counter[str] = Counter()
        sfdus = read_sfdus(path, profile, damage)
        if not len(sfdus):
            raise FormatError.at(path, "this telemetry file holds no whole SFDU; fetch it again")
        packets = Streams(profile).advance(sfdus, True, damage)
        counts = {kind: len(found.bodies) for kind, found in packets.items()}
        products, key = _identity(sfdus, profile)
        name = Path(path).name

        data = _dataset(sfdus, "UTC" if products == [STREAMS["correlation"]] else "BTC")
        data.attrs = {"product": "+".join(products), "spacecraft": key, "source": name}
        data.attrs["own_profile"] = int(profile == OWN_PROFILE)
        data.attrs |= {f"packets_{kind}": count for kind, count in counts.items()}
        data.attrs |= {f"damage_{cause}": count for cause, count in damage.items() if count}
        notes = loss_notes(damage, len(sfdus), sum(counts.values()), name)
        return cls._create(data, f"read {name}")._with_notes(notes)

    def decode(self, bias_times: BiasTimes, profile: LinkProfile = OWN_PROFILE) -> Decoded:
        """Decode the packets to Level 1A products.

        For several files use `decode_telemetry`, which also mends the packets that straddle two.

        Parameters
        ----------
        bias_times
            The spacecraft's LTB00, which turns the instrument's seconds into LGRS + bias tags.
        profile
            The framing with which the file was read.

        Returns
        -------
        Decoded
        """
        if "content" not in self.data:
            raise InputError("this Telemetry was saved without its bytes; read the file again")
        if profile == OWN_PROFILE and not self.data.attrs["own_profile"]:
            raise InputError("this Telemetry was read with another link profile; give that one")
        decoder = Decoder(Boots.from_product(bias_times), profile)
        file = Path(self.data.attrs["source"])
        damage = Counter({cause: self.damage.get(cause, 0) for cause in FILE_DAMAGE})
        return decoder.decode(decoder.own(_sfdus(self.data), file, damage), (file,), True, damage)

    def select(self, start: EpochLike | None = None, end: EpochLike | None = None) -> Self:
        """Keep the SFDUs from `start` to `end`, both included.

        The counts of packets and damage are of the whole file, and so are dropped.

        Parameters
        ----------
        start, end
            On the scale of the headers, as in ``"2012-04-10 07:00 BTC"``; by default no limit.

        Returns
        -------
        Telemetry
        """
        data = super().select(start, end).data
        data.attrs = {key: data.attrs[key] for key in data.attrs if not key.startswith(_COUNTERS)}
        return type(self)(data)

    @property
    def packets(self) -> dict[str, int]:
        """The number of good packets of each kind."""
        return self._counts("packets_")

    @property
    def damage(self) -> dict[str, int]:
        """What was repaired or left out, by cause."""
        return self._counts("damage_")

    def summary(self) -> Summary:
        """Return the facts that ``grail info`` prints, as plain values; the records are SFDUs.

        Returns
        -------
        dict
        """
        return {
            "product": self.data.attrs["product"],
            "spacecraft": self.data.attrs["spacecraft"],
            "records": self.data.sizes["time"],
            "start": str(self.start),
            "end": str(self.end),
            "packets": self.packets,
            "damage": self.damage,
        }

    def plot(self) -> Figure:
        """Draw the SFDUs' counts, lengths and soundness against time.

        Returns
        -------
        matplotlib.figure.Figure
        """
        data = self.data.assign(length=self.data.length.assign_attrs(units="bytes"))
        return plot_series(data, ["sequence", "length", "intact"], self._title())

    def _title(self) -> str:
        return f"{self.data.attrs['product']} {self.data.attrs['spacecraft']}".strip()

    def _describe(self) -> str:
        description = f"{self._title()}, {self._span('SFDU')}"
        return f"{description}, damaged" if self.damage else description


def _dataset(sfdus: Sfdus, scale: str) -> xr.Dataset:
    data = xr.Dataset(coords={"time": time_coordinate(from_j2000(sfdus["clock"]), scale)})
    for field, (name, meaning) in _VARIABLES.items():
        data[name] = ("time", sfdus[field].copy(), {"long_name": meaning})
    data.bit_rate.attrs["units"] = "bit/s"
    lengths = np.array([len(item) for item in sfdus["data"]])
    content = np.frombuffer(b"".join(sfdus["data"]), np.uint8)
    data["length"] = ("time", lengths, {"long_name": "bytes of data"})
    data["first_byte"] = ("time", np.cumsum(lengths) - lengths, {"long_name": "start of its data"})
    data["content"] = ("byte", content, {"long_name": "the data of all SFDUs"})
    return data


def _sfdus(data: xr.Dataset) -> Sfdus:
    """The inverse of `_dataset`."""
    sfdus = np.zeros(data.sizes["time"], SFDU)
    for field, (name, _) in _VARIABLES.items():
        sfdus[field] = data[name].values
    sfdus["clock"] = (data.time.values - J2000) // SECOND
    content = data.content.values.tobytes()
    places = zip(data.first_byte.values.tolist(), data.length.values.tolist(), strict=True)
    sfdus["data"] = [content[first : first + length] for first, length in places]
    return sfdus
