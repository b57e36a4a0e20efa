"""The event record inside a fit."""

import numpy as np
import pytest

import grail
from grail.core.errors import InputError
from grail.core.time import Epoch
from grail.od.estimation.setup import Arc
from grail.od.forces import Burn
from grail.products.record import EventRecord, MissionEvent
from grail.simulation.operations import RangeGap

STRATEGY = grail.Strategy.from_name().replace(degree=6)
DESATURATION = MissionEvent.at("2012-04-10 11:45", "desaturation", "B", delta_v="7 mm/s")


def record(*events):
    return EventRecord.from_events(events)


def burns_of(arc):
    return [force for force in arc.forces if isinstance(force, Burn)]


def unmarked(products):
    """The measurements as if they were the mission's."""
    marks = ("simulated", "remarks", "label_producer")
    return [
        grail.Product(p.data.drop_attrs(deep=False).assign_attrs(attrs))
        for p in products
        for attrs in [{key: value for key, value in p.data.attrs.items() if key not in marks}]
    ]


@pytest.fixture(scope="module")
def eventful(short_flight):
    """The desaturation lasts a minute, and its middle is 40 s later than the record says."""
    burn = Burn("B", DESATURATION.middle + 10.0, [2e-3, -3e-3, 1e-3], 60)
    gap = RangeGap(start="2012-04-10 12:20", time_tag_step=0.3)
    return short_flight.scenario.replace(forces=[burn], range_gaps=[gap]).fly()


def test_a_desaturation_a_reboot_and_a_slew_are_fitted_as_the_record_says(eventful):
    reboot = MissionEvent.at("2012-04-10 12:20", "reboot", "A", duration=80)
    slew = MissionEvent.at("2012-04-10 10:20", "boresight_slew", "A", duration=600)
    events = record(DESATURATION, reboot, slew)
    solution = grail.determine_orbits(eventful, None, STRATEGY, events=events)

    assert solution.verdict == "good"
    assert solution.rms("KBRR").m_as("um/s") < 0.033
    impulse = solution.parameters("B/burn/*")  # once, though the mass history has it too
    assert (np.abs(impulse.value - [2e-3, -3e-3, 1e-3]) < 3 * impulse.sigma + 1e-4).all()
    np.testing.assert_allclose(solution.parameters("KBRR/time_tag/*").value, [0, 0.3], atol=2e-3)
    ranges = solution.residuals("KBRR")
    during = ranges.sel(time=slice(slew.span.start.time, slew.span.end.time))
    assert during.boresight_slew.all()
    assert not during.used.any()


def test_a_given_burn_stands_for_the_recorded_one(eventful):
    given = Burn("B", DESATURATION.middle + 10.0, duration=60, sigma=0.01)
    arc = Arc(eventful, None, STRATEGY, forces=[given], events=record(DESATURATION))
    assert burns_of(arc) == [given]


def test_a_trim_is_estimated_over_its_duration(short_flight):
    trim = MissionEvent.at("2012-04-10 11:45", "burn", "A", duration=83, delta_v="24 mm/s")
    (burn,) = burns_of(Arc(short_flight, None, STRATEGY, events=record(trim)))
    assert (burn.spacecraft, burn.start, burn.duration) == ("A", trim.span.start, 83)
    np.testing.assert_allclose(burn.sigma, 0.024)


def test_an_arc_is_broken_at_a_large_burn_or_refused(short_flight):
    burn = MissionEvent.at("2012-04-10 11:00", "burn", "B", duration=135, delta_v=9.7, name="ECM")
    arc = Arc(short_flight, None, STRATEGY, events=record(burn))
    assert 0 < arc.start - burn.span.end < 120
    assert "broken_at_burn" in [note.code for note in arc.notes]
    start, end = "2012-04-10 10:10", "2012-04-10 12:50"
    assert Arc(short_flight, None, STRATEGY, start, events=record(burn)).end < burn.span.start
    with pytest.raises(InputError, match="crosses the burn ECM of B .* run a campaign"):
        Arc(short_flight, None, STRATEGY, start, end, events=record(burn))
    small = Burn("B", burn.span.start, sigma=0.01)
    with pytest.raises(InputError, match="crosses the burn"):
        Arc(short_flight, None, STRATEGY, start, end, forces=[small], events=record(burn))


def test_the_facts_of_the_flight_hold_for_flight_data_alone():
    """The archive has A's reboot at 17:37:29 UTC, and the paper a break at that reading in ET."""
    flight = grail.Scenario.primary(start="2012-04-11 17:00", duration=3600, degree=6).fly()

    def breaks(data, **keywords):
        arc = Arc(data, None, STRATEGY, **keywords)
        (ranges,) = (item for item in arc.observables if item.name == "KBRR")
        return [epoch for epoch in ranges.breaks if arc.start < epoch < arc.end]

    as_flown = unmarked(flight.products())
    assert breaks(flight) == []
    assert breaks(as_flown) == [Epoch.parse("2012-04-11 17:37:29").to("TDB") + 40.0]
    assert breaks(as_flown, events=None) == [Epoch.parse("2012-04-11 17:37:29 TDB")]
