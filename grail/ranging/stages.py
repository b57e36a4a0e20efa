"""The steps of a `KBRArc` up to the filtered range, each from one dataset to the next."""

import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.notes import Note
from grail.core.pair import Pair
from grail.core.time import require_scale, scale_of
from grail.core.types import Bools
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.ranging import columns, compression, phases
from grail.ranging.carrier import Carrier
from grail.ranging.columns import KBR1C, NOT_SUPPLIED
from grail.ranging.crn import CRNFilter
from grail.ranging.phases import Dropped, Phases
from grail.ranging.screening.clock_rates import MISMATCH, with_mismatches_flagged
from grail.ranging.screening.findings import loss_notes
from grail.ranging.screening.steps import screened_inputs, screened_ordered, screened_records
from grail.timing.clock.clock import Clock

#: The endings of the variables of the pair's first member and of its second.
SIDES = ("a", "b")


def raw(kbr1a: Pair[Product]) -> xr.Dataset:
    """The records of both KBR1A."""
    first, second = kbr1a.both
    require_scale(second.data, first.scale, "the second spacecraft's KBR1A")
    data = _phase_dataset(kbr1a.map(Phases.from_product), first.scale)
    return data.assign_attrs(provenance_of(first, second), pair="".join(kbr1a), stage="raw")


def debroken(data: xr.Dataset, screen: bool) -> tuple[xr.Dataset, list[Note]]:
    """KBR_debreak of both spacecraft, with a count of each of the instrument's flags."""
    scale = scale_of(data, "time_a")
    results = Pair[tuple[Phases, Dropped]]()
    notes = []
    for key, records in phases_of(data).items():
        rejected: dict[str, Bools] = {}
        if screen:
            records, rejected, found = screened_records(records, key, scale)
            notes += found
        results[key] = phases.debreak(records, rejected)
    result = _phase_dataset(results, scale)
    for key, (records, _) in results.items():
        counts = layout_of("KBR1A").count_flags(records.flags)
        result.attrs |= {f"kbr1a_{name}_{key}": count for name, count in counts.items()}
    return result.assign_attrs(stage="debroken"), notes + _losses(results)


def ordered(
    data: xr.Dataset, clocks: Pair[Clock], extrapolate: float, time_tag_bias: float, screen: bool
) -> tuple[xr.Dataset, list[Note]]:
    """KBR_order of both spacecraft, with their carrier frequencies."""
    for key, clock in clocks.items():
        if "offset" not in clock.data:
            raise InputError(f"{clock!r} does not know the instrument's clock; that takes a CLK1B")
        require_scale(clock.data, scale_of(data, "time_a"), f"the clock of {key}")
    scale = clocks.both[0].reference
    notes = [note for clock in clocks.values() for note in clock.notes]
    given = phases_of(data)
    inputs = screened_inputs(given, clocks) if screen else None
    if inputs is not None:
        given = inputs.phases
        clocks = inputs.clocks
        notes += inputs.notes
    results = Pair(
        (key, phases.order(records, clocks[key], extrapolate, time_tag_bias))
        for key, records in given.items()
    )
    carriers = Pair((key, Carrier.from_clock(clocks[key], results[key][0].time)) for key in results)

    checks = xr.Dataset()
    if inputs is not None:
        results, checks, found = screened_ordered(results, inputs, time_tag_bias)
        notes += found
    result = _phase_dataset(results, scale)
    result.update(checks)
    result.attrs |= checks.attrs | {"stage": "ordered", "time_tag_bias": time_tag_bias}

    remarks = {"Time-tag bias": f"{time_tag_bias:g} s added"} if time_tag_bias else {}
    for side, (key, carrier) in zip(SIDES, carriers.items(), strict=True):
        result.update(carrier.to_dataset(side, scale))
        held = carrier.held_for(result[f"time_{side}"].values)
        if held:
            remarks[f"Carrier of {key}"] = f"held for {held:g} s beyond its table"
    return columns.with_remarks(result, remarks), notes + _losses(results)


def compressed(data: xr.Dataset, stride: int, crn: CRNFilter) -> tuple[xr.Dataset, list[Note]]:
    """KBR_compress: a KBR1C without corrections, at every `stride`-th point of the grid."""
    carriers = sum(carrier.mean for carrier in carriers_of(data))
    times, values, counts = compression.compress(*phases_of(data).both, carriers, stride, crn)
    if data.attrs["time_tag_bias"]:
        values["flags"] |= KBR1C.mask("time_tag_corrected")
    result = KBR1C.dataset(times, values, scale_of(data, "time_a"))
    result["segment"] = ("time", values["segment"], {"long_name": "number of the range bias"})
    carried = ["ka_frequency_a", "ka_frequency_b", MISMATCH]
    result.update(data[[name for name in carried if name in data]])

    design = {f"crn_{key}": value for key, value in crn.data.attrs.items() if key != "history"}
    result.attrs = data.attrs | {"stage": "range"} | design | dict(+counts)
    remarks = {"Filter": crn.description}
    for name in ("Light-time", "Antenna", "Temperature"):
        remarks[f"{name} correction"] = NOT_SUPPLIED
    result, notes = with_mismatches_flagged(columns.with_remarks(result, remarks), crn)
    unpaired = {"with none of the other spacecraft at that time": counts["dropped_unpaired"]}
    total = data.sizes["time_a"] + data.sizes["time_b"]
    return result, notes + loss_notes(unpaired, total, "the Ka phases")


def from_ranges(product: Product) -> xr.Dataset:
    """The records of a KBR1C or a KBR1B, as `compressed` would leave them."""
    if not product.data.sizes["time"]:
        raise NoDataError(f"this {product.name} holds no records")
    data = Product.from_data("KBR1C", product, product.spacecraft).data
    data.attrs = provenance_of(product) | {
        "pair": "CD" if product.spacecraft == "Y" else "AB",
        "stage": "range",
        "remarks": product.data.attrs.get("remarks", ""),
    }
    if product.name == "KBR1B":
        return columns.with_remarks(data, {"Temperature correction": NOT_SUPPLIED})
    return columns.with_unreliable(data, product.flagged("antenna_unreliable").values)


def phases_of(data: xr.Dataset) -> Pair[Phases]:
    """Each spacecraft's records, in an arc that is not yet compressed."""
    keys = data.attrs["pair"]
    return Pair(zip(keys, (Phases.from_dataset(data, side) for side in SIDES), strict=True))


def carriers_of(data: xr.Dataset) -> list[Carrier]:
    """The first spacecraft's carrier and the second's, in an arc that has been ordered."""
    if "ka_frequency_a" not in data:
        raise InputError(
            "a KBR1C does not hold the carrier frequencies that weight the light times; "
            "process its KBR1A to correct it anew"
        )
    return [Carrier.from_dataset(data, side) for side in SIDES]


def _losses(results: Pair[tuple[Phases, Dropped]]) -> list[Note]:
    notes = []
    for key, (records, dropped) in results.items():
        total = len(records.time) + sum(dropped.values())
        notes += loss_notes(dropped, total, f"the Ka phases of {key}")
    return notes


def _phase_dataset(results: Pair[tuple[Phases, Dropped]], scale: str) -> xr.Dataset:
    """Both spacecraft's records as one dataset, with the counts of those dropped as attributes."""
    data = xr.Dataset()
    for side, (key, (records, dropped)) in zip(SIDES, results.items(), strict=True):
        losses = {cause: count for cause, count in dropped.items() if count}
        if not len(records.time):
            causes = "".join(f"; dropped as {cause}: {count}" for cause, count in losses.items())
            raise NoDataError(f"spacecraft {key} has no usable Ka-band phase{causes}")
        data.update(records.to_dataset(side, scale))
        data.attrs |= {f"dropped_{cause}_{key}": count for cause, count in losses.items()}
    return data
