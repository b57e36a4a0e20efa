"""CCSDS orbit ephemeris messages (502.0-B), as keywords and as XML.

`message` is what both forms hold, `kvn` and `xml` are their texts, and `reading` and `writing` turn
a message into an orbit and back.
"""

from grail.od.orbits.oem.reading import is_oem as is_oem
from grail.od.orbits.oem.reading import read_oem as read_oem
from grail.od.orbits.oem.writing import write_oem as write_oem
