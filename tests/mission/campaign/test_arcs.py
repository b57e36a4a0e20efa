import pytest

import grail
from grail.core.time import Span
from grail.mission.campaign.arcs import given_burns, plan_arcs, tabled_burns
from grail.od.forces import Burn


def span(start, end):
    return Span(*(grail.Epoch.parse(f"2012-{text}") for text in (start, end)))


def test_arcs_run_from_18_00_for_36_hours():
    assert plan_arcs(span("04-09 04:30", "04-12 01:00"), []) == [
        span("04-09 04:30", "04-10 06:00"),
        span("04-09 18:00", "04-11 06:00"),
        span("04-10 18:00", "04-12 01:00"),
    ]


@pytest.mark.parametrize("ends", [("04-09 18:00", "04-11 06:00"), ("04-09 17:40", "04-11 06:20")])
def test_a_few_minutes_more_do_not_make_another_arc(ends):
    assert plan_arcs(span(*ends), []) == [span(*ends)]


def test_a_large_burn_breaks_the_arcs_and_a_desaturation_does_not():
    burns = [
        Burn("B", "2012-04-11 00:00:01", [0.0, 0.011, 0.0], 58),
        Burn("A", "2012-04-10 09:00", [0.0, 0.009, 0.0]),
    ]
    arcs = plan_arcs(span("04-09 18:00", "04-13 06:00"), given_burns(burns))
    assert arcs == [
        span("04-09 18:00", "04-11 00:00"),
        span("04-11 00:01", "04-12 06:00"),
        span("04-11 18:00", "04-13 06:00"),
    ]


def test_short_arcs_lie_end_to_end():
    arcs = plan_arcs(span("04-09 18:00", "04-10 12:00"), [], 6 * 3600.0)
    assert arcs == [
        span("04-09 18:00", "04-10 00:00"),
        span("04-10 00:00", "04-10 06:00"),
        span("04-10 06:00", "04-10 12:00"),
    ]


def test_the_mass_table_breaks_arcs_around_each_published_burn(data):
    history = grail.read(data / "grail/level1/mas00_2012_04_06_a_04.asc")
    burns = tabled_burns(history)
    extended = span("08-30 16:00", "12-14 00:00")
    assert sum(burn.meets(extended) for burn in burns) >= 15
    assert not any(burn.meets(span("04-01", "04-30")) for burn in burns)  # desaturations only
    arcs = plan_arcs(extended, burns)
    assert not any(arc.meets(burn, -1e-6) for arc in arcs for burn in burns)
