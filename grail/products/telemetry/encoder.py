"""Level 1A products to telemetry: the writer of S7200, S7300 and TCP00 files."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.core.staging import staged_folder
from grail.core.time import J2000, SECOND, format_time, from_j2000, require_scale, seconds_since
from grail.core.types import AnyPath, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.products.names import RELEASE
from grail.products.product import Product
from grail.products.schema import Columns
from grail.products.telemetry.blackjack import frame_packets
from grail.products.telemetry.boots import BiasTimes, Boots
from grail.products.telemetry.messages import MESSAGES, encode_messages
from grail.products.telemetry.profile import OWN_PROFILE, STREAMS, SUBSECONDS, LinkProfile
from grail.products.telemetry.qfit import BANDS, encode_phases
from grail.products.telemetry.records import microseconds_between
from grail.products.telemetry.sfdu import format_sfdus
from grail.products.telemetry.stamps import encode_correlations, encode_stamps

_KINDS = dict.fromkeys(BANDS, "qfit") | {item.product: kind for kind, item in MESSAGES.items()}
_LONGEST_WAIT = np.timedelta64(60, "s")  # of a packet for its SFDU to fill

#: From the LGRS + bias times at which SFDUs are made to their BTC, and their RTC in seconds.
Stamps: TypeAlias = Callable[[Times], tuple[Times, Floats]]


@checked
@dataclass
class Downlink:
    """The SFDUs of one kind from one spacecraft, in the order of their arrival.

    To imitate a bad link, change the bytes of `sfdus`, or use `take`.

    Attributes
    ----------
    name
        S7200, S7300 or TCP00.
    spacecraft
        Its key.
    sfdus
        The bytes of each.
    days
        The date of the file that each goes into.
    """

    name: str
    spacecraft: str
    sfdus: list[bytes]
    days: Times

    def take(self, indices: Iterable[int]) -> Downlink:
        """Choose SFDUs, as a bad link would.

        Parameters
        ----------
        indices
            They may leave some out, repeat or reorder them.

        Returns
        -------
        Downlink
        """
        chosen = list(indices)
        return replace(self, sfdus=[self.sfdus[index] for index in chosen], days=self.days[chosen])

    def write(self, folder: AnyPath) -> list[Path]:
        """Write a file for each day, named like ``s7300_2012_04_10_a_04.dat``.

        Parameters
        ----------
        folder
            Where they go.

        Returns
        -------
        list of pathlib.Path
        """
        names = []
        with staged_folder(folder) as stage:
            for day in np.unique(self.days):
                date = str(day.astype("M8[D]")).replace("-", "_")
                names.append(f"{self.name}_{date}_{self.spacecraft}_{RELEASE}.dat".lower())
                (stage / names[-1]).write_bytes(b"".join(compress(self.sfdus, self.days == day)))
        return [Path(folder, name) for name in names]

    def __repr__(self) -> str:
        return f"<Downlink {self.name} {self.spacecraft}, {len(self.sfdus):,} SFDUs>"


@checked
def encode_telemetry(
    products: Iterable[Product],
    bias_times: BiasTimes,
    profile: LinkProfile = OWN_PROFILE,
    *,
    stamps: Stamps | None = None,
) -> dict[str, Downlink]:
    """Turn one spacecraft's products into SFDUs.

    Phases may be wrapped or not. They come back within 1e-7 cycles, or a double's resolution, with
    their flags. A packet holds up to 10 s of them and one signal-to-noise ratio, their rounded
    mean. BTC stamps and TCP1A's ``rtc`` are rounded to 1/65536 s. The flags of other products than
    phases are not sent.

    Parameters
    ----------
    products
        Any of KBR1A, SBR1A, PPS1A, IHK1A (science), ILG1A, IHS1A (engineering) and TCP1A (time
        correlation), of any length.
    bias_times
        The LTB00, which takes their LGRS + bias tags back to the instrument's seconds. PPS1A's
        ``boot`` and ``pulse`` follow from it and are ignored.
    profile
        The framing.
    stamps
        A pulse message closes its SFDU, which is stamped with that record's ``btc_offset`` and
        ``rtc``. This gives the clocks of all other SFDUs. By default they run on from the last
        pulse, and with no pulses from the instrument's boot.

    Returns
    -------
    dict of Downlink
        By the name of their files: S7200, S7300 and TCP00.
    """
    boots = Boots.from_product(bias_times)
    tables = _by_name(products, boots.spacecraft)
    number = -Spacecraft.from_name(boots.spacecraft).naif_id
    pulses = tables.get("PPS1A")
    clocks = _Clocks(boots, pulses, stamps)

    contents = {}
    for stream in ("engineering", "science"):
        queue = [_packets(data, boots, profile) for data in _carried(tables, stream)]
        if queue:
            contents[stream] = _fill(queue, stream == "science", clocks, profile)
    if "TCP1A" in tables:
        contents["correlation"] = encode_correlations(tables["TCP1A"], profile)
    return {
        STREAMS[stream]: Downlink(
            STREAMS[stream],
            boots.spacecraft,
            format_sfdus(stream, fields | {"spacecraft": number}, data, profile),
            from_j2000(fields["clock"]).astype("M8[D]"),
        )
        for stream, (fields, data) in contents.items()
    }


def _by_name(products: Iterable[Product], spacecraft: str) -> dict[str, xr.Dataset]:
    """The datasets that have records, each in time order."""
    tables = {}
    for item in products:
        product = Product.from_any(item, *_KINDS, "TCP1A")
        name = product.name
        data = product.data
        require_scale(data, layout_of(name).scale, name)
        if product.spacecraft != spacecraft:
            raise InputError(f"this {name} is of {product.spacecraft}, the LTB00 of {spacecraft}")
        if name in tables:
            raise InputError(f"{name} is given twice; make it one with Product.join")
        tables[name] = data if data.indexes["time"].is_monotonic_increasing else data.sortby("time")
    return {name: data for name, data in tables.items() if data.sizes["time"]}


def _carried(tables: dict[str, xr.Dataset], stream: str) -> list[xr.Dataset]:
    streams = dict.fromkeys(BANDS, "science") | {
        message.product: message.stream for message in MESSAGES.values()
    }
    return [tables[name] for name in streams if name in tables and streams[name] == stream]


class _Queue(NamedTuple):
    """Framed packets, the LGRS + bias time at which each is ready, and its row if it is a pulse."""

    frames: list[bytes]
    ready: Times
    pulse: Ints


def _packets(data: xr.Dataset, boots: Boots, profile: LinkProfile) -> _Queue:
    name = data.attrs["product"]
    times = data.time.values
    boot = boots.index_of(times)
    microseconds = microseconds_between(boots.starts[boot], times, name)
    if name in BANDS:
        bodies, rows = encode_phases(data, microseconds, boot)
    else:
        bodies = encode_messages(MESSAGES[_KINDS[name]], data, microseconds)
        rows = np.arange(len(times))
    frames = list(frame_packets(_KINDS[name], bodies, profile))
    return _Queue(frames, times[rows], rows if name == "PPS1A" else np.full(len(rows), -1))


class _Clocks(NamedTuple):
    """The source of the SFDUs' stamps."""

    boots: Boots
    pulses: xr.Dataset | None
    stamps: Stamps | None

    def read(self, times: Times, pulse: Ints) -> tuple[Ints, Floats]:
        """BTC in ticks and RTC in seconds. Where `pulse` is a row of PPS1A, they are that row's."""
        if self.pulses is None:
            boot = self.boots.index_of(times)
            ahead = (self.boots.btc - self.boots.bias_time)[boot].astype(float)
            rtc = seconds_since(times, self.boots.starts[boot])
        else:
            tags = self.pulses.time.values
            row = np.maximum(np.searchsorted(tags, times, side="right") - 1, 0)
            ahead = self.pulses.btc_offset.values[row]
            rtc = self.pulses.rtc.values[row] + seconds_since(times, tags[row])
        if self.stamps is not None:
            btc, chosen = self.stamps(times)
            if np.shape(btc) != times.shape or np.shape(chosen) != times.shape:
                raise InputError("stamps must return a BTC and an RTC for each time it is given")
            ahead = np.where(pulse < 0, seconds_since(btc, times), ahead)
            rtc = np.where(pulse < 0, chosen, rtc)
        if not np.isfinite(ahead).all():
            raise InputError("the BTC of an SFDU must be finite")
        seconds, rest = np.divmod(times - J2000, SECOND)
        return seconds * SUBSECONDS + np.rint((rest / SECOND + ahead) * SUBSECONDS).astype(int), rtc


def _fill(
    queues: list[_Queue], stamped: bool, clocks: _Clocks, profile: LinkProfile
) -> tuple[Columns, list[bytes]]:
    """Cut the packets, in the order in which they are ready, into the data of SFDUs."""
    frames = [frame for queue in queues for frame in queue.frames]
    ready = np.concatenate([queue.ready for queue in queues])
    pulse = np.concatenate([queue.pulse for queue in queues])
    order = np.lexsort((pulse, ready))
    frames = [frames[index] for index in order]
    ready, pulse = ready[order], pulse[order]

    # An SFDU closes when it is full, after a pulse, and before a packet of a later minute.
    stops = np.cumsum(list(map(len, frames)))
    closes = (pulse >= 0) | np.append(np.diff((ready - J2000) // _LONGEST_WAIT) != 0, True)
    runs = pairwise([0, *stops[closes].tolist()])
    edges = [edge for a, b in runs for edge in range(a, b, profile.data_bytes)] + [int(stops[-1])]
    latest = np.searchsorted(stops, edges[1:])
    ticks, rtc = clocks.read(ready[latest], pulse[latest])
    clock = np.maximum.accumulate(ticks // SUBSECONDS)
    _require_boots(ready, clock[np.searchsorted(edges, stops) - 1], clocks.boots, profile)

    stream = b"".join(frames)
    data = [stream[a:b] for a, b in pairwise(edges)]
    if stamped:
        data = [stamp + item for stamp, item in zip(encode_stamps(ticks, rtc), data, strict=True)]
    return {"clock": clock}, data


def _require_boots(ready: Times, clock: Ints, boots: Boots, profile: LinkProfile) -> None:
    """Refuse stamps from which the decoder would not find each packet's boot again."""
    boot = boots.index_of(ready)
    found = boots.match((ready - boots.starts[boot]) // SECOND, clock, profile.boot_tolerance)
    if (found != boot).any():
        time = ready[found != boot][0]
        raise InputError(
            f"at {format_time(time)} LGRS, the BTC stamp minus the instrument's seconds is not "
            f"the time of its boot in LTB00, to within {profile.boot_tolerance:g} s"
        )
