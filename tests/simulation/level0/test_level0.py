"""The Level 0 simulator against closed forms, SPICE and the processor's ranging chain."""

import dataclasses

import numpy as np
import pytest
import spiceypy
from scipy.spatial.transform import Rotation

import grail
from grail import units as u
from grail.core.constants import SPEED_OF_LIGHT as C
from grail.core.errors import CoverageError, InputError
from grail.core.spice import borrowed_kernels
from grail.core.time import J2000, convert, duration, seconds_since
from grail.od.forces import Burn
from grail.od.observables.stations import station_position
from grail.products import Folder, Product
from grail.products.telemetry import OWN_PROFILE, decode_telemetry
from grail.simulation.level0 import (
    CodeJump,
    Faults,
    Instruments,
    Outage,
    Reboot,
    Stability,
    Truth,
    bus,
    default_scenario,
    simulate,
)
from grail.simulation.level0.clocks import Oscillator
from grail.simulation.level0.links import Link
from grail.simulation.level0.onboard import Onboard

RUN = 5400.0
WHOLE_RUN = (-1000, 10_000)
QUIET = Instruments(faults=Faults(corrupt=0)).noiseless()
BURN = Burn("A", "2012-04-10 11:25 TDB", [0, 3e-3, 0], duration=4, frame="RTN")


class Run:
    """A simulated folder, decoded."""

    def __init__(self, flight, folder, instruments, seed=3):
        self.path, self.files = folder, flight.write_level0(folder, instruments, seed)
        self.folder, self.truth = Folder(folder), Truth(folder)
        self.days = {
            key: list(decode_telemetry(self.folder.telemetry(key), self.folder.files("LTB00", key)))
            for key in "AB"
        }

    def product(self, name, key):
        decoded = [day.products[name] for day in self.days[key] if name in day.products]
        return Product.join(decoded or self.folder.files(name, key))

    def data(self, name, key):
        return self.product(name, key).data

    def tdb(self, key, tags):
        return tags + duration(self.truth.clock_offset(key, tags))

    def range_rate_errors(self):
        """Processed minus true, with the true clocks, orbits and attitudes; gaps aside."""
        clocks = [grail.Clock.from_products(*self.truth.clock(key)) for key in "AB"]
        attitudes = [one.to_frame("science", np.eye(3)) for one in self.truth.attitudes.values()]
        arc = grail.KBRArc.from_phases([self.product("KBR1A", key) for key in "AB"])
        arc = arc.debreak().order(clocks).compress()
        arc = arc.correct(self.truth.orbits, attitudes, [self.product("VKB1B", k) for k in "AB"])
        found = arc.separation()
        unfiltered = abs(seconds_since(found.time.values, BURN.start.time)) < 45
        found = found.isel(time=(found.flags.values < 2) & ~unfiltered)
        return (found.range_rate - self.truth.separation.range_rate).values


@pytest.fixture(scope="module")
def flight():
    settings = {"ka_band_antenna": [0.02, 0.01, -1.0], "forces": [BURN]}
    return default_scenario(duration=RUN, degree=12, **settings).noiseless().fly()


@pytest.fixture(scope="module")
def quiet(flight, tmp_path_factory):
    return Run(flight, tmp_path_factory.mktemp("quiet"), QUIET)


@pytest.fixture(scope="module")
def rough(flight, tmp_path_factory):
    return Run(flight, tmp_path_factory.mktemp("rough"), Instruments(faults=Faults(corrupt=0.01)))


@pytest.fixture(scope="module")
def crafts(flight):
    return {key: Onboard(flight, key, QUIET, 3) for key in "AB"}


def gaps(data):
    steps = seconds_since(data.time.values[1:], data.time.values[:-1])
    return steps[steps > 1.5 * np.median(steps)]


def reception(run, key, tdb, number):
    """Newtonian and barycentric, from SPICE and the true SPK: the UTC of each reception."""
    craft = str(grail.Spacecraft.from_name(key).naif_id)
    site = station_position(number, grail.Epoch(tdb[0], "TDB")) / 1e3
    delays = []
    with borrowed_kernels("trace light", run.truth.path / "orbit.bsp"):
        for et in seconds_since(tdb, J2000):
            source, delay = spiceypy.spkpos(craft, et, "J2000", "NONE", "SSB")[0], 0.0
            for _ in range(4):
                earth = spiceypy.spkezr("EARTH", et + delay, "J2000", "NONE", "SSB")[0]
                place = spiceypy.pxform("ITRF93", "J2000", et + delay) @ site
                delay = 1e3 * np.linalg.norm(earth[:3] + place - source) / C
            # The Sun's Shapiro delay, less the station's own part of TDB - TT.
            delays.append(delay * (1 + 1.97e-8) - 1e6 * earth[3:] @ place / C**2)
    return convert(tdb + duration(np.array(delays)), "TDB", "UTC")


def test_noiseless_phases_give_the_true_range_rate(quiet):
    errors = quiet.range_rate_errors()
    assert len(errors) > 0.85 * RUN / 2
    assert np.abs(errors).max() < 1e-9
    assert errors.std() < 2e-10


def test_the_phase_noise_gives_the_stated_range_rate_noise(rough):
    # 0.030 µm/s from the phases and 0.009 µm/s from the oscillators.
    assert rough.range_rate_errors().std() == pytest.approx(3.14e-8, rel=0.05)


@pytest.mark.parametrize("tau", [1, 10, 100, 1000])
def test_the_oscillator_has_its_allan_deviation(tau):
    stability, span = Instruments().uso_a, 400_000
    oscillator = Oscillator(stability, None, (0.0, span), 1.0, np.random.default_rng(1))
    phase = oscillator.error(np.arange(0.0, span))
    second = phase[2 * tau :] - 2 * phase[tau:-tau] + phase[: -2 * tau]
    expected = np.hypot(1e-13 / np.sqrt(tau), 1e-14 * np.sqrt(tau))
    assert stability.allan_deviation(tau) == pytest.approx(expected, rel=1e-12, abs=0)
    assert second.std() / tau / np.sqrt(2) == pytest.approx(
        expected, rel=3 * np.sqrt(tau / span), abs=0
    )


def test_the_clocks_drift_apart_as_in_flight_and_feel_relativity(quiet):
    drift = {key: quiet.truth.clock(key)[0].data.drift.values for key in "AB"}
    assert drift["B"].mean() - drift["A"].mean() == pytest.approx(1.5e-8, abs=1e-10)
    proper = -drift["A"] - QUIET.uso_a.offset
    assert 2e-10 < np.ptp(proper) / 2 < 5.6e-10  # once per orbit
    assert 4e-10 < (proper.max() + proper.min()) / 2 < 1e-9


@pytest.mark.parametrize(
    ("name", "key", "modulus", "beat"),
    [
        ("KBR1A", "A", 1e8, -670_032 + 490.5),  # the oscillators' offsets add 1.5e-8 of a carrier
        ("KBR1A", "B", 1e8, 670_032 - 490.5),
        ("SBR1A", "A", 1e10, 3_608_000 - 33.1),
        ("SBR1A", "B", 1e10, 2_858_460.527 + 30.5),
    ],
)
def test_phases_beat_and_wrap(quiet, name, key, modulus, beat):
    data = quiet.data(name, key)
    phase = data["ka_phase" if name == "KBR1A" else "s_phase"].values
    assert 0 <= phase.min() < phase.max() < modulus
    assert (np.abs(np.diff(phase)) > 0.9 * modulus).any()
    step = seconds_since(data.time.values[1], data.time.values[0])
    when = quiet.tdb(key, data.time.values[:1])[0].astype("M8[s]")
    receding = float(quiet.truth.separation.range_rate.sel(time=when)) / C
    doppler = 32.7e9 if name == "KBR1A" else {"A": -2.207e9, "B": -2.032e9}[key]
    relativity = abs(doppler) * 7e-11  # the largest difference of the two proper-time rates
    assert (phase[1] - phase[0]) / step == pytest.approx(beat + doppler * receding, abs=relativity)


@pytest.mark.parametrize(("key", "other"), ["AB", "BA"])
def test_pseudorange_is_light_time_plus_clock_difference(quiet, key, other):
    data = quiet.data("SBR1A", key).isel(time=slice(5, -5))
    tags, offset = data.time.values, quiet.truth.clock_offset(key, data.time.values)
    here = quiet.truth.orbits[key].interpolate(tags, offset)[0]
    et = float(seconds_since(quiet.tdb(key, tags)[len(tags) // 2], J2000))
    moon = 1e3 * spiceypy.spkezr("MOON", et, "J2000", "NONE", "SSB")[0][3:]
    light_time = np.zeros(len(tags))
    for _ in range(3):
        there = quiet.truth.orbits[other].interpolate(tags, offset - light_time)[0]
        light_time = np.linalg.norm(here - there + np.outer(light_time, moon), axis=1) / C
    light_time -= 2.0 / C  # both antennas
    table = quiet.truth.clock(other)[0].data
    known = seconds_since(table.time.values, tags[0]) + table.offset.values
    sent = seconds_since(tags, tags[0]) + offset - light_time
    expected = C * (light_time - offset + np.interp(sent, known, table.offset.values))

    cycles = (data.pseudorange.values - expected) / 301_476.957
    assert np.abs(cycles - np.rint(cycles)).max() * 301_477 < 0.05
    assert np.rint(cycles).sum() == {"A": 600, "B": 0}[key]

    # Within a track, the carrier follows the code.
    carrier, beat = {"A": (2_207_000_000, 3_608_000), "B": (2_032_340_040.527, 2_858_460.527)}[key]
    steps = np.diff(data.s_phase.values[:1000]) % 1e10 - beat
    assert np.abs(steps + carrier / C * np.diff(data.pseudorange.values[:1000])).max() < 1e-4


def test_the_default_faults_are_all_there(quiet):
    assert gaps(quiet.data("KBR1A", "A")) == pytest.approx([8.1, 70.5], abs=0.7)
    assert gaps(quiet.data("KBR1A", "B")) == pytest.approx([40.1, 70.5], abs=1.2)
    assert gaps(quiet.data("SBR1A", "B")) == pytest.approx([71, 301], abs=2)
    breaks = {
        name + key: int(quiet.product(name, key).flagged("phase_break").sum())
        for name in ("KBR1A", "SBR1A")
        for key in "AB"
    }
    assert breaks == {"KBR1AA": 1, "KBR1AB": 2, "SBR1AA": 1, "SBR1AB": 2}
    pulses = quiet.data("PPS1A", "B")
    assert set(pulses.pulse.values % 10) == {3}
    assert pulses.pulse.values[pulses.boot.values == 2][0] == 43
    assert quiet.data("STC00", "B").cycles.max() > 50 * 65536
    assert quiet.data("STC00", "A").cycles.max() <= 65536
    assert "boot 2 is recording" in quiet.data("ILG1A", "B").message.values
    assert (quiet.data("IHS1A", "B").s_snr == 0).sum() in (30, 31, 32)


def test_the_downlink_is_damaged_as_set(quiet, rough):
    for key in "AB":
        (clean,), (spoilt,) = quiet.days[key], rough.days[key]
        assert set(clean.damage) == {"duplicate_sfdus", "out_of_order_sfdus"}
        lost = sum(clean.packets.values()) - sum(spoilt.packets.values())
        assert 0.003 < lost / sum(clean.packets.values()) < 0.03


def test_time_counts_date_the_pulses(quiet):
    counts, pulses = quiet.data("STC00", "A"), quiet.data("PPS1A", "A")
    origin = counts.time.values[0]
    arrivals = seconds_since(counts.time.values, origin) + counts.fraction - counts.cycles / 65536
    stamped = seconds_since(pulses.time.values, origin) + pulses.btc_offset.values
    # Both are whole seconds of LGRS apart, but for the two delays.
    line = np.polyfit(stamped - 0.030 + 30e-6, seconds_since(pulses.time.values, origin), 2)
    late = (np.polyval(line, arrivals) + 0.5) % 1 - 0.5
    assert -3e-6 < late.min() < late.max() < 1 / 65536 + 3e-6
    assert 1 / line[1] - 1 == pytest.approx(2e-6 - 9e-9, abs=2e-9)


def test_direct_time_transfer_agrees_with_spice(quiet):
    data = quiet.data("TDE00", "B")
    assert data.sizes["time"] == 120
    tags = data.time.values[::20]
    expected = reception(quiet, "B", quiet.tdb("B", tags), 24)
    assert np.abs(data.offset.values[::20] - seconds_since(expected, tags)).max() < 4e-9


def test_time_correlation_carries_every_delay(quiet, crafts):
    data = quiet.data("TCP1A", "A")
    assert set(data.station.values) == {24}
    read = crafts["A"].rtc.when(data.rtc.values)
    sent = read + OWN_PROFILE.bit_rate_delay(data.length.values, data.bit_rate.values) + 0.035
    expected = reception(quiet, "A", crafts["A"].ephemeris.times(sent), 24)
    assert np.abs(seconds_since(data.time.values, expected)).max() < 1e-6


def test_the_beacon_carries_the_oscillator(quiet, flight):
    ideal = {odf.spacecraft: odf.data for odf in flight.tracking(3)}
    for file in quiet.folder.files("ODF"):
        odf = Product.from_file(file)
        shift = odf.data.observable.values - ideal[odf.spacecraft].observable.values
        one_way = odf.data.data_type.values == 11
        offset = {"A": 9e-9, "B": -6e-9}[odf.spacecraft]
        assert shift[one_way] == pytest.approx(-8451.7e6 * offset, abs=0.01)
        assert np.abs(shift[~one_way]).max() < 1e-8


def test_the_attitude_table_carries_the_jitter(quiet, crafts, flight):
    data, truth = quiet.data("SCA00", "A"), quiet.truth.attitudes["A"]
    readings = seconds_since(data.time.values, crafts["A"].ephemeris.origin)
    times = crafts["A"].ephemeris.times(crafts["A"].btc.when(readings))

    def turns(attitude):
        other = attitude.at(times).data.quaternion.values
        ours, theirs = (
            Rotation.from_quat(np.array(q), scalar_first=True) for q in (data.quaternion, other)
        )
        return (ours.inv() * theirs).magnitude()

    assert turns(truth).max() < 1e-6
    assert np.sqrt(np.mean(turns(flight.attitudes["A"]) ** 2) / 3) == pytest.approx(1e-4, rel=0.1)


def test_wheels_burns_and_navigation(quiet, crafts):
    speed = quiet.data("WRS00", "B").wheel_speed.values[:, 2]
    assert speed.min() < 628 < speed.max()
    (gained,), (tag,) = (
        quiet.data("THR00", "A").delta_v.values,
        quiet.data("THR00", "A").time.values,
    )
    velocity = quiet.truth.orbits["A"].interpolate(np.array([BURN.start.time]))[1][0]
    assert gained @ velocity / np.linalg.norm(velocity) == pytest.approx(3e-3, rel=1e-3)
    assert 0 < seconds_since(tag, BURN.start.to("UTC").time) < 10.1
    assert not len(bus.firings(crafts["B"], WHOLE_RUN).data.time)
    for key, orbit in quiet.truth.orbits.items():
        guess = grail.Orbit.from_spk(quiet.path / "navigation.bsp", key)
        miss = guess.states[:, :3] - orbit.interpolate(guess.data.time.values)[0]
        assert 10 < np.linalg.norm(miss, axis=1).mean() < 100
    assert grail.read(quiet.path / "gravity_field.nc").degree == 12
    assert not any(quiet.folder.files(name) for name in ("KBR1C", "SCA1B", "GNI1B", "CLK1B"))


def test_the_light_time_is_not_smoothed_at_a_burn(crafts):
    link, start = Link(crafts["B"], crafts["A"]), crafts["A"].trajectory.flight.seconds(BURN.start)
    seconds = start + np.arange(-5, 10, 0.1)
    line = crafts["A"].trajectory(seconds) - crafts["B"].trajectory(seconds)
    excess = C * link.light_time(seconds) - np.linalg.norm(line[:, :3], axis=1)
    assert np.abs(np.diff(excess, 4)).max() < 1e-8


def test_nothing_breaks_at_midnight(tmp_path):
    flight = default_scenario("extended", start="2012-10-10 23:55", duration=600, degree=4).fly()
    run = Run(flight, tmp_path, QUIET.replace(faults=Faults.none(), lgrs_lead=0))
    for key in "AB":
        assert [day.damage for day in run.days[key]] == [{}, {}]
        for name in ("KBR1A", "SBR1A", "PPS1A", "SCA00", "STC00", "IHS1A"):
            assert not len(gaps(run.data(name, key)))
    assert np.abs(run.range_rate_errors()).max() < 1e-9


def test_a_seed_gives_the_same_bytes(flight, rough, tmp_path):
    instruments = Instruments(faults=Faults(corrupt=0.01))
    for again, first in zip(
        flight.write_level0(tmp_path, instruments, 3), rough.files, strict=True
    ):
        if again.suffix in (".dat", ".asc"):
            same = [file.read_bytes().split(b"END OF HEADER")[-1] for file in (again, first)]
            assert same[0] == same[1]
    phases = [
        Link(*(Onboard(flight, key, instruments, seed) for key in "BA")).s_band((0, 10))
        for seed in (3, 4)
    ]
    assert not phases[0].data.pseudorange.equals(phases[1].data.pseudorange)


def test_a_failure_leaves_nothing(flight, tmp_path):
    twice = Faults(reboots=[Reboot("A", 0.5), Reboot("A", 0.52)])
    with pytest.raises(InputError, match="120 s between two reboots"):
        flight.write_level0(tmp_path / "out", Instruments(faults=twice))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Link, "ka_band", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            flight.write_level0(tmp_path / "out")
    assert not any(tmp_path.iterdir())


def test_what_cannot_be_recorded_is_refused(flight, quiet, tmp_path):
    with pytest.raises(InputError, match="not empty"):
        flight.write_level0(quiet.path)
    with pytest.raises(InputError, match="must be an Instruments"):
        flight.write_level0(tmp_path, Faults())
    for settings, cause in (
        ({"beacon_offset": 1}, "Level-1"),
        ({"stations": {"A": [24]}}, "GRAIL-B"),
    ):
        with pytest.raises(InputError, match=cause):
            simulate(tmp_path, **settings)
    with pytest.raises(InputError, match="has no truth"):
        Truth(tmp_path)
    reboot = quiet.data("LTB00", "B").bias_time.values[1]
    with pytest.raises(CoverageError, match="no record"):
        quiet.truth.clock_offset("B", np.array([J2000 + duration(reboot - 30.0)]))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Instruments(latency=-1), "latency must be from 0"),
        (lambda: Instruments(latency=1 * u.m), "latency must be a number or a quantity in s"),
        (lambda: Instruments(btc=1e-6), "btc needs Stability"),
        (lambda: Instruments().replace(noise=0), "no setting 'noise'"),
        (lambda: Stability(offset=1), "offset must be from"),
        (lambda: Faults(reboots=[Outage("A", 0.1, 5)]), "reboots needs Reboot"),
        (lambda: Reboot("C", 0.5), "not a GRAIL spacecraft"),
        (lambda: Reboot("A", 3600), "at must be from 0 to 1"),
        (lambda: CodeJump("A", 0.5, 60, 0.5), "whole number"),
    ],
)
def test_bad_settings_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_the_truth_records_the_settings(rough):
    settings = rough.truth.settings
    assert (settings["scenario"]["seed"], settings["scenario"]["degree"]) == (3, 12)
    assert settings["instruments"]["uso_a"] == dataclasses.asdict(Instruments().uso_a)
    assert Instruments(latency=20 * u.ms).latency == pytest.approx(0.02)
