"""The formats of pyshtools that are its own, read through it: dov, bshc, npy and netCDF.

Only netCDF states a normalisation; the others are taken to be in pyshtools' default, which is
ours. Its "shtools" and "icgem" formats are read by ``tables`` and ``icgem``.
"""

import re
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from grail.core.errors import FormatError
from grail.core.files import read_bytes
from grail.core.storage import NETCDF_SIGNATURE
from grail.core.types import AnyPath, Floats
from grail.gravity.arrays import MAX_DEGREE, stacked
from grail.gravity.coefficients import SHAPE, Coefficients
from grail.gravity.io.rows import NUMBER, require_degree, require_line_end
from grail.gravity.io.tables import Header, described, header_numbers, read_header
from grail.gravity.transforms import from_pyshtools

#: A row of the degree-order-value format that holds a sine term, as its negative order says.
DOV_SINE = re.compile(rf"^[ \t]*[12][ \t,]+-1(?:[ \t,]+{NUMBER}){{1,2}}[ \t,]*$", re.MULTILINE)

_DOV_START = re.compile(rf"^[ \t]*[012][ \t,]+0[ \t,]+{NUMBER}", re.MULTILINE)
_NPY = re.compile(rb"(?s)\x93NUMPY.{4,6}\{'descr': '[<>]f[48]'.*?'shape': \(2, (\d+), \1\)")


def binary_format(head: bytes) -> str | None:
    """Return which of pyshtools' binary formats a file with this `head` has, if any."""
    if head.startswith((NETCDF_SIGNATURE, b"CDF")):
        return "netCDF" if b"csphase" in head and b"grail_class" not in head else None
    if _NPY.match(head):
        return "npy"
    if len(head) < 16:
        return None
    lowest, highest = struct.unpack_from("<2d", head)
    return "bshc" if lowest == 0 and 1 <= highest < 1e5 and highest.is_integer() else None


def read_binary(path: AnyPath, format: str) -> Coefficients:
    """Read a file of the `format` that `binary_format` found."""
    import pyshtools

    content = read_bytes(path)
    if format == "bshc":
        _require_bshc_size(path, content)
    with _through_pyshtools(path, content, format) as copy:
        if format == "netCDF":
            return _read_netcdf(copy)
        stack = stacked(*pyshtools.SHCoeffs.from_file(copy, format=format).coeffs)
    return described(path, _with_central_term(stack), Header(f"pyshtools {format}"))


def read_dov(path: AnyPath, text: str) -> Coefficients:
    """Read rows of degree, order, value and perhaps its error, under a header or none."""
    import pyshtools

    start = _DOV_START.search(text)
    if start is None:
        raise FormatError.at(path, "the rows of degree, order and value have no first one")
    require_line_end(path, text)
    rows = [line for line in text[start.start() :].replace(",", " ").split("\n") if line.strip()]
    last = rows[-1].split()
    if not last[0].isdecimal() or int(last[0]) > MAX_DEGREE or last[1:2] != [f"-{last[0]}"]:
        cause = f"the last row is not the last of a degree up to {MAX_DEGREE}; is it cut short?"
        raise FormatError.at(path, cause, line=text.strip().count("\n") + 1)
    with _through_pyshtools(path, "\n".join([*rows, ""]).encode(), "dov") as copy:
        series = pyshtools.SHCoeffs.from_file(copy, format="dov", errors=len(last) == 4)
        stack = from_pyshtools(series, "SHCoeffs").stack
    header = read_header(path, header_numbers(path, text[: start.start()]), series.lmax)
    require_degree(path, series.lmax, header.degree)
    return described(path, _with_central_term(stack), replace(header, format="pyshtools dov"))


def _read_netcdf(path: str) -> Coefficients:
    import pyshtools
    import xarray as xr

    with xr.open_dataset(path) as data:
        is_field = "GM" in data.coeffs.attrs
        if data.sizes["degree"] > MAX_DEGREE + 1:
            raise ValueError(f"its degree is over the limit of {MAX_DEGREE}")
    if is_field:
        found = from_pyshtools(pyshtools.SHGravCoeffs.from_netcdf(path), "SHGravCoeffs")
    else:
        found = from_pyshtools(pyshtools.SHCoeffs.from_netcdf(path), "SHCoeffs")
    is_shape = found.stack[0, 0, 0] > 2
    return replace(found, format=SHAPE if is_shape else "pyshtools netCDF", name="")


def _require_bshc_size(path: AnyPath, content: bytes) -> None:
    degree = int(struct.unpack_from("<2d", content)[1])
    size = 16 + 8 * (degree + 1) * (degree + 2)
    if len(content) != size:
        cause = f"a bshc file of degree {degree} has {size:,} bytes, but this has {len(content):,}"
        raise FormatError.at(path, cause)


def _with_central_term(stack: Floats) -> Floats:
    stack = np.array(stack)
    stack[0, 0, 0] = stack[0, 0, 0] or 1.0
    return stack


@contextmanager
def _through_pyshtools(path: AnyPath, content: bytes, format: str) -> Iterator[str]:
    """Give pyshtools a plain local copy, since it goes by names, and turn its errors into ours."""
    with tempfile.TemporaryDirectory(prefix="grail-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # xarray's, about pyshtools' own code
        copy = Path(folder, "coefficients")
        copy.write_bytes(content)
        try:
            yield str(copy)
        except Exception as error:  # it raises whatever the damage leads to
            raise FormatError.at(
                path, f"this {format} file of pyshtools is damaged: {error}"
            ) from None
