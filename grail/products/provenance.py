"""Whether data are simulated, so that the facts of the flight are never applied to them.

A dataset says so in its attribute ``simulated``. A file says so in a remark, or in the case of an
ODF, which has no remarks, in the name of its producer.
"""

import xarray as xr

from grail.core.dataset import DataObject

#: The remark in the header of a simulated file.
SIMULATED_REMARK = "Simulated by grail-lunar; not flight data."
#: The producer in the label of a simulated ODF.
SIMULATED_PRODUCER = "SIMULATED"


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


def _has_remark(remarks: str) -> bool:
    return SIMULATED_REMARK in remarks.splitlines()
