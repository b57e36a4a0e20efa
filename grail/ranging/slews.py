"""The boresight slews of the event record, whose ranges are kept out of science."""

import xarray as xr

from grail.core.notes import Note
from grail.core.pair import MEMBERS
from grail.core.time import scale_of
from grail.products.provenance import is_simulated
from grail.products.record import EventsLike, events_for
from grail.ranging import columns
from grail.ranging.crn import CRNFilter
from grail.ranging.series import TICK


def with_slews_flagged(
    data: xr.Dataset, events: EventsLike, crn: CRNFilter
) -> tuple[xr.Dataset, list[Note]]:
    """Set KBR1C's bit 1 on every record whose filter window meets a slew, and name each slew."""
    flight_data = tuple(data.attrs["pair"]) == MEMBERS and not is_simulated(data)
    record = events_for(events, flight_data)
    if record is None:
        return data, []
    times = data.time.values
    notes = []
    for slew in record.select(kinds="boresight_slew"):
        rows = columns.near_any(times, [slew.span.to(scale_of(data))], crn.half_length * TICK)
        if rows.any():
            data = columns.with_unreliable(data, rows)
            text = f"The {slew} is flagged with bit 1, in {rows.sum()} records."
            notes.append(Note(text, "boresight_slew", span=slew.span))
    return data, notes
