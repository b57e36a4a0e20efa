"""Orbits to and from SPICE's SPK files."""

from grail.od.orbits.spk.reading import is_spk, read_spk, spk_spans
from grail.od.orbits.spk.writing import refuse_dropping_bodies, write_spk

__all__ = ["is_spk", "read_spk", "refuse_dropping_bodies", "spk_spans", "write_spk"]
