"""Ka-band phases to the KBR1C range.

`arc` holds the chain, and each of its steps has a module: `phases` (debreak and order),
`compression` with the `crn` filter, and `corrections` with `light_time` and `antenna`.
``screening/`` finds faults in the phases and the clocks, and ``boresight/`` estimates the antenna
vectors from slews. Clocks themselves belong in `grail.timing`, and file layouts in
`grail.products`.
"""

from grail.ranging.antenna import antenna_correction
from grail.ranging.arc import KBRArc
from grail.ranging.boresight.calibration import BoresightCalibration
from grail.ranging.crn import CRNFilter
from grail.ranging.light_time import light_times
from grail.ranging.sources import AntennasLike, AttitudesLike, ClocksLike, OrbitsLike, PhasesLike

__all__ = [
    "AntennasLike",
    "AttitudesLike",
    "BoresightCalibration",
    "CRNFilter",
    "ClocksLike",
    "KBRArc",
    "OrbitsLike",
    "PhasesLike",
    "antenna_correction",
    "light_times",
]
