"""The products: when there are records, how noisy they are, and what is written."""

import json
import re

import numpy as np
import pytest
import spiceypy

import grail
from grail.core.errors import InputError
from grail.core.spice import borrowed_kernels
from grail.core.time import J2000, convert, seconds_since

C = 299_792_458.0
TWO_WAY, ONE_WAY = 12, 11
# Hz per m/s of one-way range rate, for GRAIL-B.
HERTZ = {TWO_WAY: 2 * 2280.6e6 / C, ONE_WAY: 8451.8e6 / C}


def joined(products, name, letter):
    return grail.Product.join(p for p in products if (p.name, p.spacecraft) == (name, letter)).data


def link(products, kind, letter="B"):
    odf = joined(products, "ODF", letter)
    return odf.isel(time=odf.data_type.values == kind)


def test_counts_are_made_when_spice_sees_the_spacecraft_and_only_then(clean, clean_files, data):
    names = ("earthstns_itrf93_050714.bsp", "earth_topo_050714.tf", "pck00010.tpc")
    kernels = [clean_files[0].parent / "truth/orbit.bsp", *(data / "kernels" / n for n in names)]
    tags = clean.scenario.start.time + np.arange(5, 12_600, 10).astype("m8[s]")
    middles = seconds_since(convert(tags, "UTC", "TDB"), J2000)
    edges = np.r_[middles - 5, middles[-1] + 5]

    def high(station, degrees):
        rays = spiceypy.spkpos("-181", edges, f"{station}_TOPO", "CN+S", station)[0]
        return rays[:, 2] > np.sin(np.radians(degrees)) * np.linalg.norm(rays, axis=1)

    def clear(station, radius):
        spiceypy.pdpool("BODY301_RADII", [radius] * 3)  # until pck00010.tpc is unloaded
        bodies = "MOON", "ELLIPSOID", "IAU_MOON", "-181", "POINT", " "
        return np.array([spiceypy.occult(*bodies, "CN", station, et) <= 0 for et in edges])

    links = [link(clean.products(), kind) for kind in (ONE_WAY, TWO_WAY)]
    for number in (45, 65):
        with borrowed_kernels("look from the stations", *kernels):
            name = f"DSS-{number}"
            up, unhidden = high(name, 10), clear(name, 1737.4 + 10.7)
            surely = high(name, 10.02) & clear(name, 1737.4 + 10.9)
        assert (up & ~unhidden).any()
        assert (unhidden & ~up).any()
        seen = up & unhidden
        for records in links:
            assert set(records.receiver.values) == {45, 65}
            made = np.isin(tags, records.time.values[records.receiver.values == number])
            assert (seen[:-1] & seen[1:])[made].all()
            assert made[surely[:-1] & surely[1:]].all()


def test_a_handover_costs_only_the_round_trip(eventful):
    one_way, two_way = (link(eventful.products(), kind) for kind in (ONE_WAY, TWO_WAY))
    for records, lost in ((one_way, 0), (two_way, 3)):  # 1 s counts, and 2.6 s there and back
        (change,) = np.flatnonzero(np.diff(records.receiver))
        assert records.receiver.values[change : change + 2].tolist() == [65, 15]
        assert np.diff(records.time)[change] == np.timedelta64(1 + lost, "s")
    assert np.abs(two_way.ramp_rate).max() > 5  # Hz/s: 1.5 m/s² at 2.1 GHz is 10


def test_noise_is_white_and_of_the_papers_level(clean, noisy):
    ideal, real = clean.products(), noisy.products()
    errors = [
        (link(real, kind).observable - link(ideal, kind).observable).values / hertz / 1e-4
        for kind, hertz in HERTZ.items()
    ]
    kbr = joined(real, "KBR1C", "X").range_rate - joined(ideal, "KBR1C", "X").range_rate
    for error in (*errors, kbr.values / 3e-8):
        sigma = 1 / np.sqrt(len(error))
        assert abs(error.mean()) < 4 * sigma
        assert abs(error.std() - 1) < 3 * sigma
        assert abs(np.mean(error[1:] * error[:-1])) < 4 * sigma


def test_gni1b_is_off_by_the_orbit_error(noisy):
    errors = []
    for seed in range(10):
        products = noisy.products(seed)
        for letter, truth in noisy.orbits.items():
            gni = joined(products, "GNI1B", letter)
            errors.append(gni.position.values - truth.interpolate(gni.time.values)[0])
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.5, rel=0.2)  # 120 amplitudes


def test_short_counts_are_noisier_and_the_beacon_walks():
    scenario = grail.Scenario.primary(
        start="2012-04-19 22:00", duration=1800, degree=2, count_time=1, stations={"B": [15]}
    )
    flight = scenario.replace(beacon_wander=60.0).fly()  # 1 Hz in a second
    first, second = flight.products(1), flight.products(2)
    assert [p.spacecraft for p in first if p.name == "ODF"] == ["B"]
    two_way, one_way = (
        (link(first, kind).observable - link(second, kind).observable).values / np.sqrt(2)
        for kind in (TWO_WAY, ONE_WAY)
    )
    assert two_way.std() / HERTZ[TWO_WAY] == pytest.approx(1e-4 * np.sqrt(10), rel=0.07)
    # Means of a walk over touching spans of T differ by sqrt(2 T / 3) of its step.
    means = one_way[: len(one_way) // 10 * 10].reshape(-1, 10).mean(axis=1)
    assert np.diff(means).std() == pytest.approx(np.sqrt(20 / 3), rel=0.2)


def test_the_same_seed_gives_the_same_bytes(noisy, tmp_path):
    def contents(flight, name, seed):
        files = {path.name: path.read_bytes() for path in flight.write(tmp_path / name, seed)}
        return {  # without the creation time: two words of an ODF's label, or a line of a header
            key: raw[:56] + raw[64:]
            if key.endswith("odf")
            else re.sub(rb"PRODUCT CREATE.*", b"", raw)
            for key, raw in files.items()
        }

    first, other = contents(noisy, "first", None), contents(noisy, "other", 8)
    assert contents(noisy.scenario.replace(seed=0).fly(), "again", 7) == first
    for name in ("orbit.bsp", "scenario.json"):
        assert len({(tmp_path / x / "truth" / name).read_bytes() for x in ("first", "again")}) == 1
    assert {name[:5] for name in first if first[name] == other[name]} == {"sca1b"}
    with pytest.raises(InputError, match="seed must be a whole number"):
        noisy.products(-1)


def test_files_are_daily_and_say_that_they_are_simulated(clean_files):
    names = {path.name for path in clean_files}
    for day in ("09", "10"):
        assert {f"kbr1c_2012_04_{day}_x_04.asc", f"sca1b_2012_04_{day}_b_04.asc"} <= names
    assert "grblugf2012_101_0000smmmv1.odf" in names
    assert {name[:5] for name in names} == {"gralu", "grblu", "kbr1c", "gni1b", "sca1b"}
    for path in clean_files:
        attrs = grail.read(path).data.attrs
        assert attrs.get("label_producer", attrs.get("remarks")).lower().startswith("simulated")
    settings = json.loads((clean_files[0].parent / "truth/scenario.json").read_text())
    assert (settings["field"], settings["degree"], settings["leader"]) == ("GRGM1200A", 30, "B")


def test_the_plot_shows_each_station(eventful):
    coverage = eventful.plot().axes[-1]
    labels = [label.get_text() for label in coverage.get_yticklabels()]
    assert labels == ["DSS-24", "DSS-54", "DSS-15", "DSS-65"]
