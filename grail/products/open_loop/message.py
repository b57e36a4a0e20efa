"""Sky frequencies as the dataset of a tracking data message."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.types import Floats, Times
from grail.products.layouts import layout_of


class SkyFrequencies(NamedTuple):
    """What one station received of one spacecraft: `base` + `offsets` Hz at the `times`, in UTC.

    The two parts stay apart so that the offsets keep their digits. `transmitter` is the station
    whose signal the spacecraft returned, or None for its own beacon.
    """

    times: Times
    base: float
    offsets: Floats
    count_time: float
    spacecraft: str
    station: int
    band: str = ""
    transmitter: int | None = None

    @property
    def participants(self) -> list[str]:
        """The message's five names: the spacecraft, the receiver, and any other station."""
        names = [self.spacecraft, f"DSS-{self.station}", "", "", ""]
        if self.transmitter not in (None, self.station):
            names[2] = f"DSS-{self.transmitter}"
        return names

    @property
    def path(self) -> str:
        """The signal's way through the participants."""
        if self.transmitter is None:
            return "1,2"
        return "2,1,2" if self.transmitter == self.station else "3,1,2"


def as_message(links: Sequence[SkyFrequencies]) -> xr.Dataset:
    """Return a TDM with a segment for each link. Tags are at the middle of their counts."""
    segment = np.repeat(np.arange(len(links)), [len(link.times) for link in links])
    times = np.concatenate([link.times for link in links])
    columns = {
        "keyword": np.full(len(times), "RECEIVE_FREQ_2"),
        "value": np.concatenate([link.offsets for link in links]),
        "frequency_offset": np.array([link.base for link in links])[segment],
        "segment": segment,
        "participants": np.array([link.participants for link in links]),
        "path": np.array([link.path for link in links]),
        "receive_band": np.array([link.band for link in links]),
        "integration_interval": np.array([link.count_time for link in links]),
        "mode": np.full(len(links), "SEQUENTIAL"),
        "time_tag_reference": np.full(len(links), "RECEIVE"),
        "integration_reference": np.full(len(links), "MIDDLE"),
    }
    return layout_of("TDM").dataset(times, columns).isel(time=np.argsort(times, kind="stable"))
