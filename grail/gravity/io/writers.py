"""Writers of ICGEM and PDS SHADR files. Numbers have 17 digits, so doubles survive exactly."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.staging import staged_file
from grail.core.types import AnyPath

_SHADR_RECORD = 120  # characters, before CR LF
# Readers in use take a header line for a keyword's if the keyword appears anywhere in it.
_ICGEM_KEYWORD = re.compile(
    "(?i)(?:begin|end)_of_head|product_type|modelname|gravity_constant|radius|max_degree|errors"
    "|tide_system|norm|format"
)


def write_icgem(data: xr.Dataset, gm: float, radius: float, path: AnyPath) -> Path:
    """Write a field in the ICGEM format, with the keyword ``frame`` added."""
    errors = "sigma_c" in data
    header = {
        "product_type": "gravity_field",
        "modelname": _word(data.attrs["name"]),
        "earth_gravity_constant": f"{gm:.16e}",  # the format's name, for any body
        "radius": f"{radius:.16e}",
        "max_degree": data.sizes["degree"] - 1,
        "errors": "formal" if errors else "no",
        "norm": "fully_normalized",
        "tide_system": _word(data.attrs["tide_system"]),
        "frame": _word(data.attrs["frame"]),
        "key": "L M C S sigma_C sigma_S" if errors else "L M C S",
    }
    head = ["begin_of_head", *(f"{key:<23} {value}" for key, value in header.items())]
    row = "gfc %4d %4d" + " %23.16e" * (4 if errors else 2)
    rows = (row % values[: 6 if errors else 4] for values in _rows(data, 0))
    return _write(path, chain(head, ["end_of_head"], rows), "\n")


def write_shadr(data: xr.Dataset, gm: float, radius: float, path: AnyPath) -> Path:
    """Write a field as a PDS SHADR table: kilometres, 122-byte records, rows from degree 1."""
    degree = data.sizes["degree"] - 1
    constants = (radius / 1e3, gm / 1e9, 0, degree, degree, 1, 0, 0)
    head = "%23.16e,%23.16e,%23.16e,%5d,%5d,%5d,%23.16e,%23.16e" % constants  # noqa: UP031
    implied = degree > 0 and data.c.values[0, 0] == 1
    row = "%5d,%5d" + ",%23.16e" * 4
    rows = ((row % values).ljust(_SHADR_RECORD) for values in _rows(data, int(implied)))
    return _write(path, chain([head.ljust(2 * _SHADR_RECORD + 2)], rows), "\r\n")


def _rows(data: xr.Dataset, lowest: int) -> Iterator[tuple[float, ...]]:
    """Degree, order, C, S and their errors, which are zero if the field has none."""
    zeros = np.zeros(data.c.shape)
    names = ("c", "s", "sigma_c", "sigma_s")
    columns = [data[name].values if name in data else zeros for name in names]
    for n in range(lowest, len(zeros)):
        values = (column[n, : n + 1].tolist() for column in columns)
        yield from ((n, m, *row) for m, row in enumerate(zip(*values, strict=True)))


def _word(text: str) -> str:
    """Text as one ASCII word that no reader takes for a keyword or for another line."""
    word = re.sub(r"[^!-~]+", "_", text.strip()) or "unknown"
    return _ICGEM_KEYWORD.sub(lambda match: f"{match[0][0]}-{match[0][1:]}", word)


def _write(path: AnyPath, lines: Iterable[str], end: str) -> Path:
    with staged_file(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.writelines(line + end for line in lines)
    return Path(path)
