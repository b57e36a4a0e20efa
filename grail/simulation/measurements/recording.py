"""What all records share: their random numbers, and their daily products."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from grail.core.spacecraft import Spacecraft
from grail.products.product import Product
from grail.products.provenance import SIMULATED_PRODUCER, SIMULATED_REMARK


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that no setting changes another's noise."""
    return np.random.default_rng([seed, *purpose.encode()])


def days_of(data: xr.Dataset) -> Iterator[xr.Dataset]:
    """The records of each date."""
    dates = data.time.values.astype("M8[D]")
    return (data.isel(time=dates == date) for date in np.unique(dates))


def daily_products(name: str, data: xr.Dataset, key: str) -> list[Product]:
    """A Level-1 product for each day of `data`, marked as simulated."""
    lines = [SIMULATED_REMARK, *data.attrs.get("remarks", "").splitlines()]
    marked = data.assign_attrs(remarks="\n".join(dict.fromkeys(lines)), simulated=1)
    return [Product.from_data(name, day, key) for day in days_of(marked)]


def tracking_file(records: xr.Dataset, craft: Spacecraft) -> Product:
    """An ODF of a spacecraft's counts and ramps, marked as simulated."""
    numbered = records.assign(spacecraft_number=xr.full_like(records.receiver, craft.dsn_number))
    odf = Product.from_data("ODF", numbered, craft.key if craft.is_preset else None)
    return Product(odf.data.assign_attrs(label_producer=SIMULATED_PRODUCER, simulated=1))
