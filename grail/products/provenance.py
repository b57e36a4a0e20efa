"""Where data come from: whose they are, and whether they are simulated.

The facts of the flight are never applied to simulated data. A dataset says that it is simulated in
its attribute ``simulated``. A file says so in a remark or a comment, or in the case of an ODF,
which has neither, in the name of its producer.
"""

import xarray as xr

from grail.core.arguments import checked
from grail.core.dataset import DataObject

#: The attribute in which a dataset carries a spacecraft that a user defined.
DEFINITION = "spacecraft_definition"
#: The remark in the header of a simulated file.
SIMULATED_REMARK = "Simulated by grail-lunar; not flight data."
#: The producer in the label of a simulated ODF.
SIMULATED_PRODUCER = "SIMULATED"


@checked
def is_simulated(source: DataObject | xr.Dataset) -> bool:
    """Tell whether data are marked as simulated.

    Parameters
    ----------
    source
        A product, anything made from one, or its dataset.

    Returns
    -------
    bool
    """
    attrs = source.data.attrs if isinstance(source, DataObject) else source.attrs
    return (
        bool(attrs.get("simulated"))
        or _has_remark(str(attrs.get("remarks", "")))
        or str(attrs.get("label_producer", "")).strip() == SIMULATED_PRODUCER
    )


def provenance_of(*sources: DataObject | xr.Dataset) -> dict[str, int]:
    """Return the attributes that mark a result as simulated if any of its `sources` is."""
    return {"simulated": 1} if any(map(is_simulated, sources)) else {}


def remarks_of(data: xr.Dataset) -> list[str]:
    """Return the remarks for the header of a file of `data`, which say if it is simulated."""
    remarks = str(data.attrs.get("remarks", ""))
    if is_simulated(data) and not _has_remark(remarks):
        return [SIMULATED_REMARK, *remarks.splitlines()]
    return remarks.splitlines()


def comment_lines(data: xr.Dataset, prefix: str) -> str:
    """Return the line, after a format's comment `prefix`, that marks simulated `data`; else ""."""
    return f"{prefix}{SIMULATED_REMARK}\n" if is_simulated(data) else ""


def provenance_in(text: str) -> dict[str, int]:
    """Return the attributes that mark a dataset as simulated if its file's `text` says so."""
    return {"simulated": 1} if SIMULATED_REMARK in text else {}


def _has_remark(remarks: str) -> bool:
    return SIMULATED_REMARK in remarks.splitlines()
