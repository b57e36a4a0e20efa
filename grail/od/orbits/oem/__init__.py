"""CCSDS orbit ephemeris messages (502.0-B), as keywords and as XML.

`message` is what both forms hold, `kvn` and `xml` are their texts, and `reading` and `writing` turn
a message into an orbit and back.
"""

from grail.od.orbits.oem.reading import is_oem, read_oem
from grail.od.orbits.oem.writing import write_oem

__all__ = ["is_oem", "read_oem", "write_oem"]
