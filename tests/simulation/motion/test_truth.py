"""The true flight, against the mission's published figures, SPICE and the Ka-band processor."""

import numpy as np
import pytest
import spiceypy
from scipy.integrate import simpson
from scipy.interpolate import make_interp_spline

import grail
from grail.core.spice import borrowed_kernels
from grail.core.time import J2000, seconds_since
from grail.core.vectors import dot, norm, unit
from grail.od.forces import LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.standard import gravitational_forces
from grail.ranging.light_time import light_times, time_of_flight

C = 299_792_458.0


def joined(flight, name):
    return grail.Product.join(p for p in flight.products() if p.name == name).data


@pytest.mark.parametrize(
    ("name", "altitude", "separation", "leader", "trailer"),
    [("clean", 55e3, 200e3, "B", "A"), ("eventful", 23e3, 60e3, "A", "B")],
)
def test_the_formation_is_the_missions(request, name, altitude, separation, leader, trailer):
    flight = request.getfixturevalue(name)
    times = flight.orbits["B"].data.time.values
    position, velocity = flight.orbits[trailer].interpolate(times)
    line = flight.orbits[leader].interpolate(times)[0] - position
    assert np.abs(norm(position) - 1737.4e3 - altitude).max() < 1.5e3
    assert np.abs(norm(line) / separation - 1).max() < 0.005
    assert (dot(unit(line), unit(velocity)) > 0.99).all()
    inclination = np.degrees(flight.orbits[leader].elements("MOON_PA").inclination)
    assert np.abs(inclination - 90).max() < 2.5
    # The order was swapped between the missions to keep the Sun on the solar cells, which face -X.
    with borrowed_kernels("find the Sun"):
        sun = spiceypy.spkpos("SUN", flight.scenario.start.et, "J2000", "NONE", "MOON")[0]
    for attitude in flight.attitudes.values():
        assert (attitude.matrices(times)[:, :, 0] @ unit(sun) < -np.sin(np.radians(40))).all()


def test_the_plane_is_that_of_grail_a_four_days_earlier(clean):
    """The state was fitted to sub-points of NAIF's navigation trajectory for 2012-04-06."""
    pole = np.cross([637.215619, -1566.104158, 577.337203], [0.5067974, -0.3530729, -1.5400999])
    state = clean.orbits["A"].states[0]
    assert unit(np.cross(state[:3], state[3:])) @ unit(pole) > np.cos(np.radians(1))


def test_the_boresight_points_at_the_partner(clean):
    times = clean.orbits["A"].data.time.values
    line = unit(clean.orbits["B"].states[:, :3] - clean.orbits["A"].states[:, :3])
    for letter, sign in (("A", 1), ("B", -1)):
        axis = clean.attitudes[letter].matrices(times) @ clean.spacecraft[letter].boresight
        assert norm(axis - sign * line).max() < 1e-6


def test_the_truth_feels_the_scaled_radiation_through_its_attitude(eventful):
    truth = eventful.orbits["B"]

    def miss(solar, albedo):
        forces = [*gravitational_forces(eventful.field), ThermalRadiation()]
        forces += [SolarPressure(solar), LunarRadiation(albedo)]
        orbit = truth.at(truth.start).propagate(6600, forces, attitude=eventful.attitudes["B"])
        return norm(orbit.states[-1, :3] - truth.at(orbit.end).states[0, :3])

    assert miss(1.03, 1.1) < 1e-5
    assert min(miss(1.0, 1.1), miss(1.03, 1.0)) > 1e-4


def test_proper_time_agrees_with_a_quadrature_along_spices_states(clean, clean_files, data):
    origin = seconds_since(clean.trajectories["A"].flight.ephemeris.origin, J2000)
    seconds = np.arange(0.0, 7201.0, 30.0)
    kernels = clean_files[0].parent / "truth/orbit.bsp", data / "kernels/gm_de431.tpc"
    with borrowed_kernels("follow GRAIL-A", *kernels):

        def states(centre):
            return np.array(
                [spiceypy.spkgeo(-177, origin + t, "J2000", centre)[0] for t in seconds]
            )

        energy = norm(states(0)[:, 3:]) ** 2 / 2
        for body in (10, 1, 2, 399, 301, 4, 5, 6, 7, 8):
            energy += spiceypy.bodvcd(body, "GM", 1)[1][0] / norm(states(body)[:, :3])
    rate = 1.550519768e-8 - 1e6 * energy / C**2
    clock = clean.proper_times["A"]
    # The reference has a point-mass Moon, which leaves out 1e-14 of the rate.
    np.testing.assert_allclose(clock.rate(seconds), rate, rtol=0, atol=2e-14)
    gained = np.diff(clock.gain(seconds[[0, -1]]))
    np.testing.assert_allclose(gained, simpson(rate, x=seconds), rtol=0, atol=1e-10)


def test_time_of_flight_agrees_with_the_processors(clean):
    a, b = clean.orbits["A"], clean.orbits["B"]
    to_a, to_b = light_times(a, b, 5.0).data, light_times(b, a, 5.0).data
    distance = norm(to_a.position.values - to_b.position.values)
    expected = time_of_flight(
        distance, to_b.travel_time.values, to_a.travel_time.values, 32_702_976e3, 32_703_646_032.0
    )
    curve = make_interp_spline(seconds_since(to_a.time.values, a.start.time), expected, 5)
    kbr = joined(clean, "KBR1C")
    seconds = seconds_since(kbr.time.values, a.start.time)
    assert np.abs(kbr.light_time_rate).max() > 1e-7
    np.testing.assert_allclose(kbr.light_time, curve(seconds), rtol=0, atol=1e-9)
    np.testing.assert_allclose(kbr.light_time_rate, curve(seconds, 1), rtol=0, atol=1e-10)


def test_kbr1c_columns_add_up_to_the_truth_at_the_biased_time(eventful):
    kbr = joined(eventful, "KBR1C")
    assert (np.diff(kbr.time) == np.timedelta64(2, "s")).all()
    kbr = kbr.sel(time=slice(None, "2012-10-10 11:59"))  # before the impulse
    (ra, va), (rb, vb) = (eventful.orbits[x].interpolate(kbr.time.values, 1.02) for x in "AB")
    total = {
        end: (kbr[f"range{end}"] + kbr[f"light_time{end}"] + kbr[f"antenna{end}"]).values
        for end in ("", "_rate", "_acceleration")
    }
    bias = total[""] - norm(rb - ra)
    assert abs(bias[0]) > 1
    assert np.ptp(bias) < 1e-6
    np.testing.assert_allclose(total["_rate"], dot(unit(rb - ra), vb - va), rtol=0, atol=3e-9)
    seconds = 2.0 * np.arange(len(bias))
    slope = make_interp_spline(seconds, total["_rate"], 5)(seconds, 1)
    np.testing.assert_allclose(total["_acceleration"], slope, rtol=0, atol=1e-8)

    # Each antenna is 1 m toward the partner, so the correction lengthens the range by 2 m.
    np.testing.assert_allclose(kbr.antenna, 2.0, atol=3e-3)
    assert np.abs(kbr.antenna_rate).max() > 1e-6
    slope = make_interp_spline(seconds, kbr.antenna, 5)(seconds, 1)
    np.testing.assert_allclose(kbr.antenna_rate, slope, rtol=0, atol=1e-9)
