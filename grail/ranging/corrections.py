"""The light-time, antenna and temperature columns of a compressed arc."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject, dataset_of
from grail.core.errors import CoverageError
from grail.core.notes import Note
from grail.core.time import Epoch, require_scale, scale_of
from grail.core.types import Floats
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.ranging import columns
from grail.ranging.antenna import correction_at, tabulated_correction
from grail.ranging.columns import KBR1C
from grail.ranging.crn import CRNFilter
from grail.ranging.light_time import filtered_time_of_flight, light_paths
from grail.ranging.screening.clock_rates import with_mismatches_flagged
from grail.ranging.screening.findings import loss_notes
from grail.ranging.screening.signs import checked_by_orbits
from grail.ranging.series import RATES, tabulated
from grail.ranging.sources import Geometry
from grail.ranging.stages import carriers_of


class Step(NamedTuple):
    """An arc's dataset after a correction, a line for its history, and what was found."""

    data: xr.Dataset
    history: str
    notes: list[Note]


def with_light_time(data: xr.Dataset, inputs: Geometry, crn: CRNFilter) -> Step:
    """Set the time-of-flight correction, and check the range and the clocks by the light paths."""
    times = data.time.values
    carriers = carriers_of(data)
    paths = light_paths(*inputs.paths.both, times, crn)
    values = filtered_time_of_flight(paths, carriers, times, crn)
    origin = "the orbits" if isinstance(inputs.paths.both[0], Orbit) else "PLT1A"
    data, history, losses = _with_correction(data, "light_time", values, origin, inputs.paths.both)
    data, unlike_orbits = checked_by_orbits(data, paths)
    data, mismatches = with_mismatches_flagged(data, crn, paths)
    return Step(data, history, losses + unlike_orbits + mismatches)


def with_antennas(data: xr.Dataset, inputs: Geometry, crn: CRNFilter) -> Step:
    """Set the sum of both antenna corrections, and their flags in place of any earlier ones."""
    times = data.time.values
    flags = data.flags.values & ~KBR1C.mask("antenna_unreliable", "antenna_interpolated")
    flags |= KBR1C.mask("antenna_unreliable") * columns.unreliable(data)
    total = np.zeros((len(times), 3))
    origin = "PCI1A"
    for key, source in inputs.pointing.items():
        if isinstance(source, Attitude):
            origin = "the attitudes"
            orbit, partner = inputs.orbits[key], inputs.orbits.partner(key)
            pci1a = correction_at(times, source, orbit, partner, crn)
            values, own_flags = tabulated_correction(pci1a, times, bridge=False)
        else:
            values, own_flags = tabulated_correction(source, times, bridge=True)
        total += values
        flags |= own_flags
    data = columns.with_flags(data, flags)
    return _with_correction(data, "antenna", total, origin, inputs.pointing.both)


def with_temperature(data: xr.Dataset, correction: DataObject | xr.Dataset) -> Step:
    """Set the temperature columns from a table that covers every epoch."""
    names = [f"temperature{ending}" for ending in RATES]
    table = dataset_of(correction, "a temperature correction", "time", *names)
    require_scale(table, scale_of(data), "the temperature correction")
    in_si = {name: ("time", row) for name, row in KBR1C.values_from(table[names]).items()}
    values, _, _ = tabulated(table.assign(in_si), "temperature", data.time.values, 0.0)
    missed = data.time.values[~np.isfinite(values).all(axis=1)]
    if len(missed):
        when = Epoch(missed[0], scale_of(data))
        raise CoverageError(f"the temperature correction has no value at {when}")
    return _with_correction(data, "temperature", values, table.attrs.get("source") or "a dataset")


def separation(data: xr.Dataset) -> xr.Dataset:
    """The range plus the light-time and antenna columns, with its rate and acceleration."""
    sums = {}
    for ending in RATES:
        measured = data[f"range{ending}"]
        total = measured.values + data[f"light_time{ending}"].values
        total += data[f"antenna{ending}"].values
        sums[f"range{ending}"] = ("time", total, {"units": measured.units})
    return data[["flags", "segment"]].assign(sums)


def _with_correction(
    data: xr.Dataset, name: str, values: Floats, origin: str, sources: Iterable[DataObject] = ()
) -> Step:
    """Replace the correction `name` by `values` (n, 3), and drop and count the rows with NaN."""
    quantity = name.replace("_", "-")
    covered = np.isfinite(values.sum(axis=1))
    if not covered.any():
        given = " and ".join(map(repr, sources))
        raise CoverageError(f"{given} give the {quantity} correction at no epoch of the arc")
    data = columns.with_columns(data, name, values)
    missed = int((~covered).sum())
    if missed:
        counter = f"dropped_epochs_without_{name}"
        data = columns.some_records(data, covered)
        data = data.assign_attrs({counter: data.attrs.get(counter, 0) + missed})
    data = columns.with_remarks(data, {f"{quantity.capitalize()} correction": f"from {origin}"})
    history = f"{quantity} correction from {origin}"
    return Step(
        data, history, loss_notes({f"with no {history}": missed}, len(covered), "the epochs")
    )
