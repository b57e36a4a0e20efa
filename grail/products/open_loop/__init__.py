"""Open-loop recordings: from a receiver's samples to sky frequencies.

The Level-1 ATBD (JPL D-75862, USO Frequency Determination) measures the X-band beacon in this way.
The receiver's file format is in `grail.products.formats.rsr`.
"""

from grail.products.formats.rsr import is_rsr
from grail.products.open_loop.recording import OpenLoopRecording

__all__ = ["OpenLoopRecording", "is_rsr"]
