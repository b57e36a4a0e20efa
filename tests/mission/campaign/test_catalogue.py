"""Where arcs lie, against the times in the archive's tables of manoeuvres."""

from itertools import pairwise

import numpy as np
import pytest

import grail
from grail.core.time import Epoch, Span
from grail.mission.campaign.arcs import LENGTH
from grail.mission.campaign.catalogue import Catalogue
from grail.od.forces import Burn

# From the archive's description of the instruments.
ECM_A4 = "2012-09-10 15:15:55.328 TDB", "2012-09-10 15:18:14.469 TDB"
ECM_B4 = "2012-09-10 15:16:20.626 TDB", "2012-09-10 15:18:35.782 TDB"
OTM_A4 = "2012-09-11 16:28:49.256 TDB", "2012-09-11 16:30:12.158 TDB"


def positions(key, start="2012-09-09T18:00", end="2012-09-12T06:00", **attrs):
    """Only their times and their owner matter here."""
    times = np.array([Epoch.parse(text).to("TDB").time for text in (start, end)])
    orbit = grail.Orbit.from_arrays(times, [[1.8e6, 0, 0]] * 2, [[0, 1650.0, 0]] * 2, key)
    return grail.Orbit(orbit.data.assign_attrs(attrs))


def gaps(catalogue, forces=()):
    """The spans that no arc covers."""
    arcs = catalogue.arcs(None, None, LENGTH, forces)
    return [Span(a.end, b.start) for a, b in pairwise(arcs) if a.end < b.start]


def assert_clears(gap, start, end):
    """The CRN filter reaches 37 s either side, and no more than a minute is lost."""
    assert 37 < Epoch.parse(start).to("UTC") - gap.start < 61
    assert 37 < gap.end - Epoch.parse(end).to("UTC") < 61


def test_flight_arcs_break_at_the_burns_of_the_spacecraft_that_are_measured():
    both, trim = gaps(Catalogue([positions("A"), positions("B")]))
    assert_clears(both, ECM_A4[0], ECM_B4[1])
    assert_clears(trim, *OTM_A4)
    (only,) = gaps(Catalogue(positions("B")))
    assert_clears(only, *ECM_B4)


def test_the_record_is_kept_from_simulated_data_and_other_orbiters_and_can_be_refused():
    assert Catalogue(positions("A", simulated=1)).events is None
    assert Catalogue(positions(85)).events is None
    assert not gaps(Catalogue(positions("A"), events=None))


def test_a_record_among_the_data_replaces_the_missions():
    burn = grail.MissionEvent.at("2012-09-10 03:00", "burn", "A", duration=100)
    own = grail.EventRecord.from_events([burn])
    (gap,) = gaps(Catalogue([positions("A", simulated=1), own]))
    assert_clears(gap, "2012-09-10 03:00", "2012-09-10 03:01:40")


def test_the_record_dates_a_burn_that_the_mass_table_also_lists(data):
    table = data / "grail/level1/mas00_2012_04_06_a_04.asc"
    assert gaps(Catalogue([positions("A"), table])) == gaps(Catalogue(positions("A")))
    rough = gaps(Catalogue([positions("A"), table], events=None))[0]
    assert rough.seconds > 600
    assert rough.meets(Span(*map(Epoch.parse, ECM_A4)))


def test_a_trim_that_is_to_be_estimated_does_not_break_the_arcs():
    trim = Burn("A", OTM_A4[0], duration=83, sigma=0.03)
    too_small = Burn("A", ECM_A4[0], duration=139, sigma=0.01)
    (gap,) = gaps(Catalogue(positions("A")), [trim, too_small])
    assert_clears(gap, *ECM_A4)


def test_a_stub_before_a_burn_is_left_out_and_named():
    catalogue = Catalogue(positions("B", start="2012-09-10T15:00", end="2012-09-11T03:00"))
    (arc,) = catalogue.arcs(None, None, LENGTH, ())
    assert arc.start > Epoch.parse(ECM_B4[1]).to("UTC")
    (note,) = catalogue.notes
    assert note.code == "stretch_too_short"
    assert note.span.seconds == pytest.approx(14 * 60 + 13, abs=2)
