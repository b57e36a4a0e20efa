"""A KBR1C against a reference one, column by column."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.interpolate import CubicHermiteSpline

from grail.core.errors import CoverageError
from grail.core.notes import Note
from grail.core.time import require_scale, seconds_since
from grail.core.types import Floats, Ints
from grail.mission.level1.level1b import filled
from grail.mission.validation import causes
from grail.mission.validation.causes import Cause, rms
from grail.products.layouts import layout_of

_RADIAN = 1000.0  # seconds of orbit, about: the tolerance of a range over that of its rate
_BEAT = 3071.0  # m/s: half a Ka wavelength times the 670,032 Hz between the carriers
_CORRECTIONS = {
    "light_time": "the orbits, PLT1A's layout, or the carriers that weight the two light times",
    "antenna": "the antenna vectors (VKB1B), their frame, the attitude, or PCI1A's layout",
}
_UNEXPLAINED = (
    "No sign, scale, shift of time or correction explains the range rate. Suspect the layouts of "
    "KBR1A and CLK1B, or the clocks' difference: 1 ns of it is 3 µm."
)


def compare(ours: xr.Dataset, reference: xr.Dataset, tolerance: float) -> xr.Dataset:
    """Ours minus the reference at their common epochs, less the mean over each range bias."""
    for data in (ours, reference):
        require_scale(data, "TDB", "a KBR1C")
    _, left, right = np.intersect1d(ours.time.values, reference.time.values, return_indices=True)
    usable = ~(filled(ours)[left] | filled(reference)[right])
    if not usable.any():
        raise CoverageError("the two KBR1C have no epoch in common, other than filled ones")
    own = ours.isel(time=left[usable])
    true = reference.isel(time=right[usable])
    breaks = (np.diff(own.segment.values) != 0) | (np.diff(true.segment.values) != 0)
    segment = np.r_[0, np.cumsum(breaks)]
    columns = {}
    for name in ("range", *_CORRECTIONS):
        rate = f"{name}_rate"
        # A constant in a correction is part of the range's bias too.
        offset = _unbiased(own[name].values - true[name].values, segment)
        columns[name] = offset, "m", tolerance * _RADIAN
        columns[rate] = own[rate].values - true[rate].values, "m/s", tolerance

    text = (
        f"Of our {ours.sizes['time']:,} epochs and the reference's {reference.sizes['time']:,}, "
        f"{len(left):,} are common; {np.sum(~usable):,} of those are filled, and left out."
    )
    notes = [Note(text, "common_epochs")]
    unequal = layout_of("KBR1C").count_flags(
        ours.flags.values[left] ^ reference.flags.values[right]
    )
    counts = [f"{name} at {count:,}" for name, count in unequal.items() if count]
    if counts:
        notes.append(Note(f"Flags differ: {', '.join(counts)}.", "flags_differ"))
    table = causes.tabulate(own.time.values, columns, notes)
    return table.assign_attrs(hints="\n".join(_hints(table, own, true, reference)))


def _unbiased(values: Floats, segment: Ints) -> Floats:
    values = values - values[np.searchsorted(segment, segment)]  # a bias can be 100 km
    return values - (np.bincount(segment, values) / np.bincount(segment))[segment]


def _hints(
    table: xr.Dataset, own: xr.Dataset, true: xr.Dataset, reference: xr.Dataset
) -> Iterator[str]:
    beyond = causes.exceeding(table)
    if {"range", "range_rate"} & set(beyond):
        yield _range_hint(table, own, true, reference)
    for name, suspects in _CORRECTIONS.items():
        if {name, f"{name}_rate"} & set(beyond):
            a, b = own[f"{name}_rate"].values, true[f"{name}_rate"].values
            title = f"{name.replace('_', '-')} correction"
            if not (a.any() and b.any()):
                side = "The reference's" if a.any() else "Our"
                yield f"{side} {title} is zero: its inputs were not supplied."
            else:
                sign = Cause(f"Our {title} has the opposite sign.", rms(a + b))
                other = f"The {title} differs. Suspect {suspects}."
                yield causes.likeliest(rms(a - b), [sign], other)


def _range_hint(table: xr.Dataset, own: xr.Dataset, true: xr.Dataset, reference: xr.Dataset) -> str:
    times = own.time.values
    error = table.range_rate.values
    rate = true.range_rate.values
    if len(times) < 10 or not rate.any():
        return _UNEXPLAINED
    if np.median(np.abs(error)) < 0.01 * rms(error) or rms(error) < 1e-6 * rms(table.range.values):
        steps = np.abs(np.diff(table.range.values))
        return (
            f"The range steps near {times[steps.argmax() + 1].astype('M8[s]')} TDB, and the rates "
            "agree elsewhere. Suspect KBR1A's flag bits for breaks and slips; a cycle is 4.6 mm."
        )
    epochs, first = np.unique(seconds_since(reference.time.values, times[0]), return_index=True)
    slopes = (reference[name].values[first] for name in ("range_rate", "range_acceleration"))
    curve = CubicHermiteSpline(epochs, *slopes, extrapolate=False)
    seconds = seconds_since(times, times[0])
    ours = own.range_rate.values
    shift, left = causes.fit_shift(lambda shift: ours - curve(seconds + shift), times[0])
    scale = error @ rate / (rate @ rate)
    mean = error.mean()
    candidates = [
        Cause("Our range has the opposite sign: so have KBR1A's phases.", rms(ours + rate)),
        *(
            Cause(
                f"Our range is the reference's {word} its {name.replace('_', '-')} correction: one "
                "of them has it applied.",
                rms(error - sign * true[f"{name}_rate"].values),
            )
            for name in (*_CORRECTIONS, "temperature")
            for word, sign in (("plus", 1), ("minus", -1))
        ),
        Cause(
            causes.describe_shift(shift, times[0], ["CLK1B, or a time_tag_bias (flag bit 5)"]), left
        ),
        Cause(
            f"Our range is too large by {scale:.4g} of itself. Suspect the carrier frequencies "
            "(USO1B's columns), or the unit of KBR1A's phases.",
            rms(error - scale * rate),
        ),
        Cause(
            f"Our range rate is offset by {mean:.4g} m/s, as if the clocks' difference drifted by "
            f"{abs(mean) / _BEAT:.3g} s/s. Suspect the time transfer, or CLK1B's layout.",
            rms(error - mean),
        ),
    ]
    rough = rms(np.diff(error)) > 0.5 * rms(error)
    noise = (
        "The difference changes from one epoch to the next, like noise. Suspect another CRN "
        "filter: that of the archive's 5 s files is not published."
    )
    return causes.likeliest(rms(error), candidates, noise if rough else _UNEXPLAINED)
