"""Reboots that an LTB00 does not list, across which no clock may be carried.

Each becomes a boot of the table. One in which nothing was measured gets no CLK1B, and one with
measurements gets a bias of its own.
"""

from dataclasses import replace

import numpy as np

from grail.core.notes import Note, Severity
from grail.core.pair import Pair
from grail.core.time import J2000, SECOND, Epoch, Span, duration, format_time
from grail.products.product import Product
from grail.products.record import EventRecord
from grail.products.telemetry.boots import Boots
from grail.timing.filter.inputs import ClockInputs

# A listed boot that begins this close to an event's own span and error is that event.
_SAME_REBOOT = duration(60.0)
_WAY_OUT = "LTB00 has no bias time for the boot that follows; add it to recover what is lost"


def with_unlisted_reboots(
    inputs: ClockInputs, record: EventRecord | None, reach: float
) -> tuple[ClockInputs, list[Note]]:
    """Add the reboots that CLK1A's flags tell of, and those of the `record` within `reach` s."""
    tables = Pair(inputs.boots)
    notes = []
    for key, clk1a in inputs.clk1a.items():
        tables[key], flagged = _with_flagged(tables[key], clk1a)
        notes += flagged
        if record is not None:
            tables[key], recorded = _with_recorded(tables[key], clk1a, record, reach)
            notes += recorded
    return replace(inputs, boots=tables), notes


def _with_flagged(table: Boots, clk1a: Product) -> tuple[Boots, list[Note]]:
    """End the clock at each record that is flagged as a boot's last, unless the next is listed."""
    tags = clk1a.data.time.values
    positions = table.index_of(tags)
    next_is_listed = np.r_[np.diff(table.number) == 1, False]
    starts, notes = [], []
    for row in np.flatnonzero(clk1a.flagged("last_valid").values):
        goes_on = row + 1 < len(tags) and positions[row + 1] == positions[row]
        if next_is_listed[positions[row]] and not goes_on:
            continue
        starts.append(tags[row] + SECOND)
        if goes_on:
            starts.append(tags[row + 1])
        end = Epoch(tags[row] + duration(clk1a.data.offset.values[row]), "TDB")
        text = (
            f"The clock of {clk1a.spacecraft} ends at {format_time(tags[row])} LGRS, where its "
            f"instrument rebooted: {_WAY_OUT}."
        )
        notes.append(Note(text, "reboot_without_bias_time", Severity.WARNING, Span(end, end)))
    return _with_starts(table, starts), notes


def _with_recorded(
    table: Boots, clk1a: Product, record: EventRecord, reach: float
) -> tuple[Boots, list[Note]]:
    """Leave the clock open over each reboot of the record at which no boot begins."""
    tags = clk1a.data.time.values
    to_tdb = duration(float(np.median(clk1a.data.offset.values)))
    first = tags[0] + to_tdb - duration(reach)
    last = tags[-1] + to_tdb + duration(reach)
    starts, notes = [], []
    for reboot in record.select(first, last, spacecraft=clk1a.spacecraft, kinds="reboot"):
        off = reboot.span.start.time - to_tdb - duration(reboot.time_error)
        on = reboot.span.end.time - to_tdb + duration(reboot.time_error)
        listed = (table.starts >= off - _SAME_REBOOT) & (table.starts <= on + _SAME_REBOOT)
        if listed.any() or off < table.starts[0]:
            continue
        starts += [off, on]
        text = f"The clock is not carried across the {reboot}: {_WAY_OUT}."
        notes.append(Note(text, "reboot_without_bias_time", Severity.WARNING, reboot.span))
    return _with_starts(table, starts), notes


def _with_starts(table: Boots, starts: list[np.datetime64]) -> Boots:
    """The table with further boots that begin at these tags. Only their starts have a meaning."""
    added = (np.array(starts, "M8[ns]") - J2000) // SECOND
    bias_time = np.union1d(table.bias_time, added)
    listed = np.searchsorted(table.bias_time, bias_time, side="right") - 1
    return replace(table, number=table.number[listed], btc=table.btc[listed], bias_time=bias_time)
