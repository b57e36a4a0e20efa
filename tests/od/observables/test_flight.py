"""The observables against GRAIL's own measurements, and against JPL's Earth orientation."""

import numpy as np
import pandas as pd
import pytest
import spiceypy

import grail
from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import CoverageError
from grail.core.spice import spice_calls
from grail.core.time import J2000, duration, format_time
from grail.od.observables.earth_orientation import earth_axes
from grail.od.observables.stations import station_position
from grail.ranging import light_times

STATE = [560711.804, -452275.432, -1640707.448], [-571.734418, 1439.713672, -580.883191]
GUESS = grail.Orbit.from_state(*STATE, "2012-04-10 07:00:00 TDB", "B")


def odf(data, day):
    return next((data / "grail/odf").glob(f"grblugf2012_{day}_*"))


def test_the_one_real_kbr1c_record_is_predicted(data):
    """A is flown back from JPL's last state, and B is fitted to its own Doppler.

    The record is one of the archive's KBR1C of 10 April 2012.
    """
    epoch = grail.Epoch.from_et(387288040)
    range_rate, light_time, light_time_rate = -0.4874026368468322, -0.005107077777787743, 2.788e-7

    last = pd.read_csv(data / "grail/trajectory/grail_a_jpl_states_2012_04.csv").iloc[-1]
    state = last.iloc[3:].to_numpy(float)
    jpl = grail.Orbit.from_state(state[:3], state[3:], f"{last.utc} UTC", "A")
    a = jpl.propagate(epoch - 60, degree=300)
    files = [odf(data, 100), odf(data, 101)]
    span = {"start": "2012-04-09 23:00", "end": "2012-04-10 19:00"}
    b = grail.determine_orbits(files, GUESS, degree=300, **span).orbits["B"]

    position, velocity = np.split(b.at(epoch).states[0] - a.at(epoch).states[0], 2)
    distance = np.linalg.norm(position)
    assert position @ velocity / distance == pytest.approx(range_rate + light_time_rate, abs=1e-4)

    near = [orbit.select(epoch - 40, epoch + 40) for orbit in (a, b)]
    to_a, to_b = (light_times(*pair, step=10) for pair in (near, near[::-1]))
    to_a, to_b = (item.data.travel_time.sel(time=epoch.time).item() for item in (to_a, to_b))
    carrier_a, carrier_b = 32_702_976_000, 32_703_646_032
    path = SPEED_OF_LIGHT * (carrier_a * to_b + carrier_b * to_a) / (carrier_a + carrier_b)
    assert distance - path == pytest.approx(light_time, abs=2e-7)


def as_tdm(product):
    """An ODF's two-way counts and ramps as the text of a TDM, a segment for each station."""
    odf = product.data
    two_way = odf.isel(time=odf.data_type.values == 12)
    lines = ["CCSDS_TDM_VERS = 2.0"]

    def record(keyword, time, value):
        lines.append(f"{keyword} = {format_time(time).replace(' ', 'T')} {value:.9f}")

    for station, counts in two_way.groupby("receiver"):
        lines += [
            "META_START", "TIME_SYSTEM = UTC", f"PARTICIPANT_1 = DSS-{station}",
            "PARTICIPANT_2 = GRAIL-B", "PATH = 1,2,1", "TURNAROUND_NUMERATOR = 240",
            "TURNAROUND_DENOMINATOR = 221", "INTEGRATION_INTERVAL = 1", "INTEGRATION_REF = END",
            f"RECEIVE_DELAY_1 = {counts.receiver_delay.values[0]}",
            f"TRANSMIT_DELAY_1 = {counts.transmitter_delay.values[0]}",
            "FREQ_OFFSET = 2280600000", "META_STOP", "DATA_START",
        ]  # fmt: skip
        ramps = odf.isel(ramp=odf.ramp_station.values == station)
        for name, keyword in (("frequency", "TRANSMIT_FREQ_1"), ("rate", "TRANSMIT_FREQ_RATE_1")):
            for time, value in zip(
                ramps.ramp_start.values, ramps[f"ramp_{name}"].values, strict=True
            ):
                record(keyword, time, value)
        received = counts.reference_frequency * 240 / 221 - 2280600000 - counts.observable
        for time, value in zip(counts.time.values + duration(0.5), received.values, strict=True):
            record("RECEIVE_FREQ_1", time, value)
        lines.append("DATA_STOP")
    return "\n".join(lines)


def test_a_flight_odf_rewritten_as_a_tdm_gives_the_same_orbit(data, tmp_path):
    (tmp_path / "pass.tdm").write_text(as_tdm(grail.read(odf(data, 101))))
    strategy = grail.Strategy.from_name().replace(observables="F2", degree=150)
    span = {"start": "2012-04-10 07:00", "end": "2012-04-10 18:00"}
    one, other = (
        grail.determine_orbits(source, GUESS, strategy, **span)
        for source in (odf(data, 101), tmp_path / "pass.tdm")
    )
    assert other.residuals("F2").sizes["time"] == one.residuals("F2").sizes["time"] == 1659
    difference = one.orbits["B"].data.position - other.orbits["B"].data.position
    assert np.linalg.norm(difference, axis=1).max() < 0.01


@pytest.fixture(scope="module")
def cassini(data):
    tracking = grail.Tracking.from_odf(odf(data, 101))
    return tracking.with_earth_orientation(data / "sister/cassini/S18TIGE2005_141_2006_142.EOP")


def test_jpls_earth_orientation_puts_the_stations_where_spice_does(cassini, tmp_path):
    table = grail.read(cassini.save(tmp_path / "t.nc")).earth_orientation
    measured = table.time.values[~table.predicted.values]
    times = np.arange(measured[0], measured[-1], np.timedelta64(7, "h"))
    with spice_calls("turn the Earth"):
        ets = (times - J2000) / np.timedelta64(1, "s")
        expected = np.array([spiceypy.pxform("ITRF93", "J2000", et) for et in ets])
    stations = np.array([station_position(n, grail.Epoch(times[0], "TDB")) for n in (24, 34, 54)])
    errors = (earth_axes(table, times) - expected) @ stations.T
    assert np.linalg.norm(errors, axis=1).max() < 0.15


def test_a_fit_refuses_an_earth_orientation_of_other_dates(cassini):
    with pytest.raises(CoverageError, match="Earth-orientation file runs from 2005"):
        grail.determine_orbits(cassini, GUESS, degree=2)


def test_a_fit_with_jpls_earth_orientation_gives_the_orbit_that_spices_does(data):
    flight = grail.Scenario.primary(start="2005-09-01 10:00", duration="3 h", degree=6).fly()
    counts = [product for product in flight.products() if product.name == "ODF"]
    table = data / "sister/cassini/S18TIGE2005_141_2006_142.EOP"
    by_spice, by_table = (
        grail.determine_orbits(inputs, flight.orbits["B"], degree=6).orbits["B"]
        for inputs in (counts, [counts, table])
    )
    assert 1e-3 < by_table.compare(by_spice).largest.m_as("m").max() < 0.15
