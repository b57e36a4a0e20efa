"""Ka-band phases to the KBR1C range, with its filter and its light-time and antenna corrections."""

from grail.ranging.antenna import antenna_correction
from grail.ranging.arc import KBRArc
from grail.ranging.crn import CRNFilter
from grail.ranging.light_time import light_times

__all__ = ["CRNFilter", "KBRArc", "antenna_correction", "light_times"]
