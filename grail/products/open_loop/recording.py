"""`OpenLoopRecording`: the samples that a Radio Science Receiver took of a spacecraft's carrier."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from grail.core.dataset import TimeSeries
from grail.core.errors import NoDataError
from grail.core.notes import Note, Severity, announce
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.types import AnyPath, QuantityLike, Summary
from grail.products.formats.rsr import read_rsr
from grail.products.open_loop.counting import sky_frequencies
from grail.products.open_loop.message import as_message
from grail.products.open_loop.plots import plot_recording
from grail.products.product import Product
from grail.products.provenance import provenance_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAUSES = {
    "receiver_error": "the receiver flagged an error",
    "no_tone": "no tone stands out of the noise, as when the Moon hides the spacecraft",
    "partial_count": "they are less than a count before a gap or the end",
}
_SERIOUS_LOSS = 0.5  # the Moon hides a low orbiter for up to 40 % of the time


class OpenLoopRecording(TimeSeries):
    """The records of one RSR file. No flight RSR file was seen in writing the reader.

    Each record's header is on ``time``, the UTC of its first sample. Its I and Q are the
    ``sample_count`` rows of ``samples`` from ``first_sample`` on. At a fraction t of the second
    the receiver is tuned to ``oscillator - (tuning_0 + tuning_1 t + tuning_2 t²)``.
    """

    @classmethod
    def from_file(cls, path: AnyPath) -> Self:
        """Read a file of DSN 0159-Science records with 16-bit samples.

        Parameters
        ----------
        path
            Of up to 1 GiB, packed by gzip or not.

        Returns
        -------
        OpenLoopRecording
        """
        name = Path(path).name
        return cls._create(read_rsr(path).assign_attrs(source=name), f"read {name}")

    @property
    def spacecraft(self) -> str:
        """The key of the spacecraft that the records name; empty if they name none."""
        return str(self.data.attrs["spacecraft"])

    def sky_frequency(
        self, count_time: QuantityLike = 1.0, spacecraft: SpacecraftLike | None = None
    ) -> Product:
        """Measure the received frequency, averaged over counts.

        It is the receiver's tuning plus the frequency of the tone in the samples, which may drift
        steadily within a count. Counts run on from the start of each unbroken run of records.

        Parameters
        ----------
        count_time
            The length of a count, in s. A weak signal needs a longer one.
        spacecraft
            Whose signal it is, in place of the one that the records name.

        Returns
        -------
        Product
            A TDM, which `Tracking.from_tdm` takes as one-way Doppler, with a segment for each
            channel. Its notes say how much of the recording gave nothing, and why.
        """
        seconds = si_float(count_time, "s", "count_time", positive=True)
        craft = None if spacecraft is None else Spacecraft.from_any(spacecraft)
        dropped: dict[str, float] = defaultdict(float)
        links = sky_frequencies(self.data, seconds, craft, dropped)
        notes = self._losses(dropped)
        if not links:
            causes = " ".join(note.text for note in notes)
            raise NoDataError(f"{self!r} gives no frequency; try another count_time. {causes}")

        message = as_message(links).assign_attrs(provenance_of(self))
        message.attrs["history"] = self.data.attrs.get("history", "")
        product = Product.from_data("TDM", message, craft)
        product.data.attrs["source"] = self.data.attrs.get("source", "")
        announce(notes)
        return product._with_notes(notes)

    def _losses(self, dropped: dict[str, float]) -> list[Note]:
        name = self.data.attrs.get("source", "the recording")
        notes = []
        for cause, seconds in dropped.items():
            if not seconds:
                continue
            text = (
                f"{seconds:g} of the {self._seconds:g} s of {name} are left out: {_CAUSES[cause]}."
            )
            serious = seconds > _SERIOUS_LOSS * self._seconds
            notes.append(Note(text, cause, Severity.WARNING if serious else Severity.INFO))
        return notes

    @property
    def _seconds(self) -> float:
        return float((self.data.sample_count / self.data.sample_rate).sum())

    def summary(self) -> Summary:
        """Return the facts that ``grail info`` prints, as plain values.

        Returns
        -------
        dict
        """
        return super().summary() | {
            "product": "RSR",
            "spacecraft": self.spacecraft,
            "seconds": self._seconds,
            "stations": np.unique(self.data.station.values).tolist(),
            "bands": np.unique(self.data.downlink_band.values).tolist(),
            "sample_rates_hz": np.unique(self.data.sample_rate.values).tolist(),
            "flagged_records": int(np.count_nonzero(self.data.errors.values)),
        }

    def plot(self) -> Figure:
        """Draw the receiver's tuning and the power of the samples against time.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_recording(self.data, f"RSR {self.spacecraft}".strip())

    def _describe(self) -> str:
        stations = ", ".join(f"DSS-{number}" for number in np.unique(self.data.station.values))
        return f"{self.spacecraft or 'unnamed spacecraft'} at {stations}, {self._span()}"
