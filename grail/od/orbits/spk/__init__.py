"""Orbits to and from SPICE's SPK files."""

from grail.od.orbits.spk.reading import is_spk as is_spk
from grail.od.orbits.spk.reading import read_spk as read_spk
from grail.od.orbits.spk.reading import spk_spans as spk_spans
from grail.od.orbits.spk.writing import refuse_dropping_bodies as refuse_dropping_bodies
from grail.od.orbits.spk.writing import write_spk as write_spk
