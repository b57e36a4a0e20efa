"""The dataset of a `Clock`, from the products that tie each onboard clock to TDB."""

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError, TimeScaleError
from grail.core.notes import note_attributes
from grail.core.spacecraft import KA_MULTIPLIER, Spacecraft
from grail.core.time import ONBOARD_SCALES, duration, format_time, time_coordinate
from grail.core.types import Floats, Times
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.timing import onboard
from grail.timing.correlation import Correlation
from grail.timing.inputs import Source, craft_of

_COLUMNS = ["offset", "offset_error", "drift", "drift_error", "flags"]


def instrument_table(clk1b: Source, uso1b: Source | None) -> tuple[xr.Dataset, str]:
    """The instrument clock's offsets and its oscillator's frequencies, and what they are from."""
    offsets = _in_time_order(Product.from_any(clk1b, "CLK1B"))
    craft = craft_of(offsets)
    if offsets.scale not in ONBOARD_SCALES:
        raise TimeScaleError(f"a CLK1B is tagged by its own clock, not in {offsets.scale}")
    data = offsets.data[_COLUMNS]
    table = Correlation.from_dataset(data)
    data["segment"] = ("time", table.segment)
    data.attrs = craft.attributes | provenance_of(offsets)

    notes = offsets.notes
    origin = offsets.data.attrs["source"] or "CLK1B"
    if uso1b is None:
        origin += "; frequency from its drift"
        data.update(_frequencies_from_drift(table, craft))
    else:
        oscillator = _in_time_order(Product.from_any(uso1b, "USO1B"))
        if oscillator.spacecraft != craft.key:
            raise InputError(
                f"the CLK1B is spacecraft {craft.key}'s, but the USO1B {oscillator.spacecraft}'s"
            )
        origin += f" and {oscillator.data.attrs['source'] or 'USO1B'}"
        notes += oscillator.notes
        given = oscillator.data
        uso, ka = given.uso_frequency.values, given.ka_frequency.values
        data.update(_frequencies(given.time.values, oscillator.scale, uso, ka))
    for name in ("uso_frequency", "ka_frequency"):
        if not (data[name].values > 0).all():
            raise InputError(f"the {name} of {craft.name} is not positive ({origin})")
    if not table.drift_fits:
        origin += "; the drift is not the offsets' rate, so it serves only to extrapolate"
    if notes:
        data.attrs |= note_attributes(notes)
    return data, origin


def flight_computer_table(btc: Correlation, reference: str, tc31a: Product) -> xr.Dataset:
    """The variables of BTC against `reference`, and of the RTC against BTC."""
    rtc = onboard.rtc_correlation(tc31a).variables("rtc_", "BTC", "RTC")
    return btc.variables("btc_", "BTC", reference).merge(rtc)


def _frequencies_from_drift(table: Correlation, craft: Spacecraft) -> xr.Dataset:
    """The clock counts the oscillator's cycles, so the frequency is nominal over 1 + drift."""
    tdb = table.time + duration(table.offset)
    if (np.diff(tdb) < np.timedelta64(0)).any():
        raise InputError("this CLK1B steps back in TDB; give the USO1B with it")
    uso = craft.uso_frequency.m_as("Hz") / (1 + table.drift)
    return _frequencies(tdb, "TDB", uso, KA_MULTIPLIER * uso)


def _frequencies(times: Times, scale: str, uso: Floats, ka: Floats) -> xr.Dataset:
    dim = "frequency_time"
    columns = {"uso_frequency": uso, "ka_frequency": ka}
    return xr.Dataset(
        {name: (dim, column, {"units": "Hz"}) for name, column in columns.items()},
        {dim: time_coordinate(times, scale, dim)},
    )


def _in_time_order(product: Product) -> Product:
    """Refuse a product that is empty or steps back; times may repeat at a segment's edge."""
    times = product.data.time.values
    name = product.data.attrs["source"] or f"the {product.name}"
    if not len(times):
        raise NoDataError(f"{name} holds no records")
    reversals = times[:-1][np.diff(times) < np.timedelta64(0)]
    if len(reversals):
        raise InputError(
            f"the records of {name} step back in time after {format_time(reversals[0])}"
        )
    return product
