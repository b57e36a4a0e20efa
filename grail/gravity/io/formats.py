"""Which format a file of coefficients has, told by its content, and the reader for it."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from grail.core.errors import FormatError
from grail.core.files import read_bytes, read_text, wrong_kind
from grail.core.storage import is_netcdf
from grail.core.types import AnyPath
from grail.gravity.coefficients import Coefficients
from grail.gravity.io import archives, gmat, icgem, lola, shtools, tables
from grail.gravity.io.labels import LABEL_BYTES, Label, with_label

_SNIFF_BYTES = 2**16


def is_saved(path: AnyPath) -> bool:
    """Return whether a file is netCDF that pyshtools did not write, so that grail may have."""
    return is_netcdf(path) and _binary_format(path) is None


def is_gravity_file(path: AnyPath) -> bool:
    """Return whether a file itself holds coefficients, in a format that is read here."""
    if _binary_format(path):
        return True
    label = Label.heading(path)
    head = read_text(path, LABEL_BYTES + _SNIFF_BYTES)
    start = label.end if label else 0
    marks = (icgem.END_OF_HEAD, gmat.POTFIELD, shtools.DOV_SINE)
    if any(mark.search(head, start, start + _SNIFF_BYTES) for mark in marks):
        return True
    return tables.table_start(head, start, start + _SNIFF_BYTES) is not None


def wrapped_kind(path: AnyPath) -> Literal["field", "topography"] | None:
    """Return what a zip archive, a PDS3 label or pyshtools' binary file holds, if either."""
    if archives.is_zip(path):
        try:
            with archives.unzipped(path) as files:
                if archives.matching(files, lola.is_image_label):
                    return "topography"
                return "field" if archives.matching(files, is_gravity_file) else None
        except FormatError:
            return None
    if _binary_format(path):
        return "field"
    if lola.is_image_label(path):
        return "topography"
    label = Label.heading(path)
    return "field" if label and label.table_pointer else None


def read_field(path: AnyPath, order: int | None = None) -> Coefficients:
    """Read the coefficients of a field or a shape; `order` is the highest, if the caller knows."""
    if not archives.is_zip(path):
        found = _read_unpacked(path, order)
        return replace(found, name=found.name or Path(path).name)
    with archives.unzipped(path) as files:
        file = archives.only(path, archives.matching(files, is_gravity_file), "gravity field")
        found = _read_unpacked(file, order)
        return replace(found, name=found.name or file.name)


def _read_unpacked(path: AnyPath, order: int | None) -> Coefficients:
    binary = _binary_format(path)
    if binary:
        return shtools.read_binary(path, binary)
    label = Label.heading(path)
    if label:
        return _read_labelled(label, order)

    text = read_text(path)
    end_of_head = icgem.END_OF_HEAD.search(text, 0, _SNIFF_BYTES)
    if end_of_head:
        return icgem.read_icgem(path, text, end_of_head.end(), order)
    potfield = gmat.POTFIELD.search(text, 0, _SNIFF_BYTES)
    if potfield:
        return gmat.read_cof(path, text, potfield)
    if shtools.DOV_SINE.search(text, 0, _SNIFF_BYTES):
        return shtools.read_dov(path, text)
    return _read_table(path, text, 0, order, Label.beside(path))


def _read_labelled(label: Label, order: int | None) -> Coefficients:
    """The table that follows a label, or that it points to."""
    pointer = label.table_pointer
    if pointer is None and not is_gravity_file(label.path):
        raise FormatError.at(
            label.path, "this is a PDS label of no SHADR table; give the coefficients' own file"
        )
    table = label.path if pointer is None else label.target(pointer, "table")
    start = label.end if table == label.path else 0
    return _read_table(table, read_text(table), start, order, label)


def _read_table(
    path: AnyPath, text: str, title: int, order: int | None, label: Label | None
) -> Coefficients:
    start = tables.table_start(text, title, title + _SNIFF_BYTES)
    if start is None:
        raise wrong_kind(path, "a gravity field in SHADR, ICGEM, GMAT, pyshtools or n m C S form")
    unit = label.radius_unit if label else None
    found = tables.read_table(path, text, title, start, order, unit)
    return with_label(found, label) if label else found


def _binary_format(path: AnyPath) -> str | None:
    return shtools.binary_format(read_bytes(path, _SNIFF_BYTES))
