import numpy as np
import pytest

import grail
from grail import units as u
from grail.core.errors import ConvergenceError, InputError
from grail.events.events import Events
from grail.maneuvers.targeting.design import design_ecm, design_otm, design_out_of_plane
from grail.maneuvers.targeting.goals import EcmTarget, extrapolated_separation
from grail.od.forces import Burn, LunarField

FIELD = [LunarField(grail.GravityField.default(12))]
POINT = [LunarField(grail.GravityField.default(0))]
EPOCH = grail.Epoch.parse("2012-09-10 14:00 TDB")
GM = float(POINT[0].field.constants[0])
PERIOD = 2 * np.pi * np.sqrt(1775e3**3 / GM)


def state(letter="A", **elements):
    usual = {"semi_major_axis": 1775e3, "eccentricity": 0.003, "inclination": 1.385, "node": 2.0}
    return grail.Orbit.from_elements(EPOCH, letter, **usual | elements)


def first(events, kind, after):
    times = events.data.time.values[events.data.kind.values == kind]
    return grail.Epoch(times[times > after.time][0], "TDB")


def test_an_ecm_meets_its_four_targets_as_measured_independently():
    crossing = EPOCH + 2 * PERIOD
    target = EcmTarget(0.006, 150 * u.deg, 2.001, PERIOD + 1, crossing, revolutions=90)
    burn = design_ecm(state(), target, EPOCH + 3000, FIELD)
    orbit = state().propagate(23 * u.h, [*FIELD, burn])
    events, cutoff = Events(orbit), burn.start + burn.duration

    elements = orbit.at(first(events.apsides(), "periapsis", cutoff)).elements()
    assert elements.eccentricity.item() == pytest.approx(0.006, abs=1e-6)
    assert elements.periapsis.item() == pytest.approx(np.radians(150), abs=2e-4)
    assert elements.node.item() == pytest.approx(2.001, abs=1e-6)
    node = first(events.nodes("J2000"), "ascending", crossing - 900)
    period = orbit.elements().period.sel(time=slice(node.time, (node + 18 * u.h).time)).mean()
    assert period + (node - crossing) / 89 == pytest.approx(PERIOD + 1, abs=2e-3)
    assert burn.duration == pytest.approx(np.linalg.norm(burn.delta_v) / 0.0843)
    assert abs(target.misses(orbit, cutoff)["biased_period"]) < 1 * u.ms


def test_a_change_of_eccentricity_alone_is_the_closed_form_s_radial_burn():
    burn = design_ecm(state(), EcmTarget(0.003, np.pi, 2.0, PERIOD), EPOCH + 2000, POINT)
    speed, rate = 2 * np.pi * 1775e3 / PERIOD, 2 * np.pi / PERIOD
    assert np.linalg.norm(burn.delta_v) == pytest.approx(0.006 * speed, rel=2e-3)
    # The two ellipses cross a quarter revolution past the periapsis.
    assert rate * (burn.start - EPOCH + burn.duration / 2) == pytest.approx(np.pi / 2, abs=0.02)


def test_the_biased_period_of_equation_4_recovers_the_reference_s_phase():
    planned = Burn("A", EPOCH + 2000, [8.0, 0.2, 0.0], 95, frame="RTN")
    end, late = EPOCH + 23 * u.h, state(true_anomaly=-0.01)
    reference = state().propagate(end, [*POINT, planned])
    goal = first(Events(reference).nodes("J2000"), "ascending", end - PERIOD - 900)
    target = EcmTarget.from_reference(
        reference, planned.start + 95, end, late.propagate(end, POINT)
    )
    burn = design_ecm(late, target, planned.start, POINT)
    flown = Events(late.propagate(end, [*POINT, burn]))
    # It starts 10.7 s late.
    assert abs(first(flown.nodes("J2000"), "ascending", end - PERIOD - 900) - goal) < 0.03


@pytest.mark.parametrize(
    ("target", "limit", "cause"),
    [
        (EcmTarget(0.05, 0, 2.0, PERIOD), 50, "periapsis 51.* km below"),
        (EcmTarget(0.015, np.pi, 2.0, PERIOD), 20, "eccentricity and periapsis needs 30 m/s"),
        (EcmTarget(0.003, np.pi, 2.1, PERIOD), 50, "the node needs 16.* m/s out of plane"),
        (EcmTarget(0.003, 0.1, 2.0, PERIOD + 60), 50, "use two burns"),
        (EcmTarget(0.003, 1, 2.0, PERIOD, EPOCH + 2.5 * PERIOD, 90), 50, "out of phase"),
    ],
)
def test_an_unreachable_target_names_its_cause(target, limit, cause):
    with pytest.raises(ConvergenceError, match=cause):
        design_ecm(state(), target, EPOCH + 3000, POINT, limit=limit)


def test_bad_targets_are_refused():
    with pytest.raises(InputError, match="eccentricity"):
        EcmTarget(0.0, 0, 0, PERIOD)
    with pytest.raises(InputError, match="revolutions"):
        EcmTarget(0.003, 0, 0, PERIOD, crossing=EPOCH)


def test_the_extrapolation_has_the_drift_of_two_circular_orbits():
    def circle(radius, phase):
        def path(seconds):
            angle, speed = phase + np.sqrt(GM / radius**3) * seconds, np.sqrt(GM / radius)
            c, s, zero = np.cos(angle), np.sin(angle), 0 * angle
            return np.c_[radius * c, radius * s, zero, -speed * s, speed * c, zero]

        return path

    ahead, behind = circle(1761e3 + 10, 0.034), circle(1761e3, 0.0)
    for pair in ((ahead, behind), (behind, ahead)):
        early, late = (extrapolated_separation(*pair, 0.0, epoch) for epoch in (1e5, 5e5))
        assert (late - early) / 4e5 == pytest.approx(-0.0142125, abs=3e-7)


def test_an_otm_gives_the_separation_when_it_is_flown():
    a, b, end = state(true_anomaly=-0.02), state("B"), EPOCH + 20 * u.h
    trim = design_otm(a, b, EPOCH + 60, end, FIELD, acceleration=1e-3)
    flown = [one.propagate(end + PERIOD / 2, [*FIELD, trim.burn]).resample(30) for one in (a, b)]
    apart = np.linalg.norm((flown[0].states - flown[1].states)[:, :3], axis=1)
    assert not 45 * u.km < trim.predicted < 75 * u.km
    assert abs(trim.achieved - 60 * u.km) < 10 * u.m
    assert apart[-round(PERIOD / 30) :].mean() == pytest.approx(60e3, abs=300)


def test_an_otm_is_cancelled_inside_the_limits_and_refused_beyond_the_thrusters():
    a, b, end = state(true_anomaly=0.04), state("B"), EPOCH + 20 * u.h
    trim = design_otm(a, b, EPOCH, end, POINT)
    assert trim.burn is None
    assert trim.predicted.m_as("km") == pytest.approx(0.04 * (1 - 2 * 0.003) * 1775, abs=0.05)
    assert design_otm(a, b, EPOCH, end, POINT, limits=None).burn is not None
    with pytest.raises(ConvergenceError, match="unreachable: the separation needs"):
        design_otm(a, b, EPOCH, end, POINT, separation=600 * u.km, limits=None)
    with pytest.raises(InputError, match="13 hours"):
        design_otm(a, b, EPOCH, EPOCH + 3600, POINT)
    with pytest.raises(InputError, match="outside the limits"):
        design_otm(a, b, EPOCH, end, POINT, separation=60)


def test_an_out_of_plane_burn_keeps_the_impact_point():
    falling = state(eccentricity=0.023, true_anomaly=0.7)
    impact = Events(falling).lifetime(3 * u.h, FIELD)
    burn = design_out_of_plane(falling, -15.6, impact.epoch, FIELD)
    moved = Events(falling).lifetime(3 * u.h, [*FIELD, burn])
    assert abs(moved.epoch - impact.epoch) < 0.01
    assert abs(moved.latitude - impact.latitude) < 1e-5 * u.rad
    assert abs(moved.longitude - impact.longitude) < 1e-5 * u.rad
    pole = np.cross(*falling.states[0].reshape(2, 3))
    assert burn.delta_v @ pole / np.linalg.norm(pole) == pytest.approx(-15.6, abs=0.01)

    plain = design_out_of_plane(falling, 15.6, impact.epoch, POINT, tilt=False)
    one, other = (falling.propagate(impact.epoch, f) for f in (POINT, [*POINT, plain]))
    miss = other.states[-1, :3] - one.states[-1, :3]
    assert abs(miss @ pole) / np.linalg.norm(pole) < 0.1
    assert np.linalg.norm(miss) > 200
    with pytest.raises(ConvergenceError, match="half a revolution before"):
        design_out_of_plane(falling, 15.6, EPOCH + 2000, FIELD)
