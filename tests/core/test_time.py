"""Epochs and scales, against astropy and SPICE."""

import datetime

import numpy as np
import pandas as pd
import pytest
import spiceypy
import xarray as xr
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

from grail import Epoch
from grail import units as u
from grail.core.errors import InputError, TimeScaleError
from grail.core.spice import spice_calls
from grail.core.time import (
    UNIVERSAL_SCALES,
    convert,
    duration,
    require_scale,
    seconds_since,
    time_coordinate,
    times_in,
)

SEVEN = np.datetime64("2012-04-10T07:00", "ns")
NANOSECOND = np.timedelta64(1, "ns")
# Over the mission, and on both sides of its leap second.
UTC = np.array(
    [
        "2011-09-10T13:08:52.775", "2012-04-10T07:00:00.123456789", "2012-06-30T12:00",
        "2012-06-30T23:59:59.999999999", "2012-07-01", "2012-12-17T22:28:51",
    ],
    "M8[ns]",
)  # fmt: skip


@pytest.mark.parametrize("scale", ["TAI", "TT", "TDB"])
def test_against_astropy(scale):
    expected = getattr(Time(UTC.astype(str), scale="utc", precision=9), scale.lower()).isot
    assert np.abs(convert(UTC, "UTC", scale) - expected.astype("M8[ns]")).max() <= NANOSECOND


def test_against_spice():
    with spice_calls("convert times"):
        expected = spiceypy.str2et(UTC.astype(str).tolist())
    # SPICE keeps one periodic term of TDB - TT, and states an error of 30 µs.
    assert [Epoch(time, "UTC").et for time in UTC] == pytest.approx(expected, rel=0, abs=40e-6)
    assert str(Epoch.from_et(387313200.0)) == "2012-04-10 07:00:00 TDB"


def test_gps_was_15_then_16_seconds_ahead_of_utc():
    assert seconds_since(convert(UTC, "UTC", "GPS"), UTC).tolist() == [15, 15, 15, 15, 16, 16]


@given(st.integers(0, 10**17), st.sampled_from(UNIVERSAL_SCALES))
def test_conversions_return_within_a_nanosecond(nanoseconds, scale):
    time = np.array([SEVEN + nanoseconds * NANOSECOND])
    assert abs(convert(convert(time, "UTC", scale), scale, "UTC") - time) <= NANOSECOND


@given(st.integers(-8 * 10**15, 8 * 10**15))
def test_float_seconds_hold_nanoseconds_for_three_months(nanoseconds):
    span = nanoseconds * NANOSECOND
    assert duration(seconds_since(SEVEN + span, SEVEN)) == span


@pytest.mark.parametrize(
    "value",
    [
        "2012-04-10 07:00", "2012-04-10T07:00:00", "2012-04-10T07:00:00.000Z", "2012/4/10 7:00",
        " 2012-04-10 07:00:00 utc ", "2012-04-10T07:00:00+00:00", "2012-101T07:00",
        "2012-101/07:00:00", "10-APR-12 07:00", "10-Apr-2012 07:00:00", "2012 APR 10 07:00:00.000",
        "2012-Apr-10 07:00", "2012-04-10 07:00:34 TAI", "2012-04-10 07:00:15 GPS",
        "2012-04-10 07:01:06.184 TT", datetime.datetime(2012, 4, 10, 7),
        datetime.datetime.fromisoformat("2012-04-10T00:00-07:00"), np.datetime64("2012-04-10T07"),
        Time("2012-04-10 07:00:34", scale="tai"), Epoch(SEVEN, "UTC"),
    ],
    ids=str,
)  # fmt: skip
def test_spellings_of_one_instant(value):
    assert Epoch.parse(value).to("UTC") == Epoch(SEVEN, "UTC")


def test_dates_fractions_and_default_scales():
    assert Epoch.parse("2012-04-10") == Epoch.parse(datetime.date(2012, 4, 10))
    assert Epoch.parse("2012-04-10 07:00:00.000000001").time == SEVEN + NANOSECOND
    assert Epoch.parse("2012-04-10 07:00 ET") == Epoch.parse(SEVEN, "TDB") == Epoch(SEVEN, "TDB")
    assert repr(Epoch.parse("11-JAN-98 10:00", "LGRS")) == "<Epoch 1998-01-11 10:00:00 LGRS>"


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("04/10/2012", "write it as"),
        ("2012-04-10T07:00+02:00", "write it as"),
        ("2012-04-31", "day"),
        ("2011-366", "no day 366"),
        ("10-ABR-12", "not a month"),
        ("2012-04-10 24:30", "hour"),
        ("2012-04-10 23:59:60", "no leap second"),
        ("2012-04-10 07:00 PST", "unknown time scale 'PST'"),
        ("2612-04-10", "between 1900 and 2200"),
        (np.datetime64("NaT", "ns"), "not a time"),
        (387313200.0, "Epoch.from_et"),
        (Time("2012-04-10", scale="ut1"), "UT1"),
    ],
    ids=str,
)
def test_what_is_not_a_time(value, cause):
    with pytest.raises((InputError, TimeScaleError), match=cause):
        Epoch.parse(value)


def test_the_leap_second():
    inside = Epoch.parse("2012-06-30 23:59:60.5")
    assert str(inside) == "2012-07-01 00:00:34.5 TAI"
    assert Epoch.parse(Time("2012-06-30 23:59:60.5")) == inside
    assert str((inside - 1).to("UTC")) == "2012-06-30 23:59:59.5 UTC"
    assert str((inside + 0.5).to("UTC")) == "2012-07-01 00:00:00 UTC"
    with pytest.raises(TimeScaleError, match="inside a leap second"):
        inside.to("UTC")
    with pytest.raises(TimeScaleError, match="from 1972"):
        Epoch.parse("1969-07-20").to("TAI")


def test_arithmetic():
    epoch = Epoch(SEVEN, "TDB")
    assert str(epoch + 1.5 * u.hour) == "2012-04-10 08:30:00 TDB"
    assert epoch - (epoch - datetime.timedelta(days=1)) == 86_400
    assert epoch < epoch + 1e-9
    with pytest.raises(TypeError):
        sorted([epoch, 5])
    with pytest.raises(InputError, match="not a plausible time"):
        epoch + 1.8e10  # would wrap around to the twentieth century
    with pytest.raises(InputError, match="finite"):
        Epoch.from_et(np.nan)


def test_scales_do_not_mix():
    utc, tdb = Epoch(SEVEN, "UTC"), Epoch(SEVEN, "TDB")
    for mixed in (lambda: utc - tdb, lambda: utc < tdb, lambda: utc >= tdb):
        with pytest.raises(TimeScaleError, match="cannot mix"):
            mixed()
    with pytest.raises(TimeScaleError, match="only a Clock converts"):
        Epoch(SEVEN, "LGRS").to("TDB")
    with pytest.raises(TimeScaleError, match="the orbit must be tagged in TDB, but is in UTC"):
        require_scale(xr.Dataset(coords={"time": time_coordinate(UTC, "UTC")}), "TDB", "the orbit")
    with pytest.raises(TimeScaleError, match="'scale' attribute"):
        require_scale(xr.Dataset(coords={"time": UTC}), "TDB", "the orbit")


def test_many_times_keep_their_own_scales():
    tai = SEVEN + np.timedelta64(34, "s")
    index = xr.Dataset(coords={"time": time_coordinate([SEVEN], "UTC")}).time
    for value in (index, "2012-04-10 07:00", ["2012-101T07:00", tai], Time([str(SEVEN)]), tai):
        assert set(times_in("TAI", value)) == {tai}
    with pytest.raises(InputError, match="between 1900 and 2200"):
        times_in("TAI", np.array(["2012", "2612"], "M8[Y]"))


@pytest.mark.parametrize(
    "text",
    [
        "10 Apr 2012 07:00:00.125", "2012-101 // 07:00:00.125", "2012-101::07:00", "2012-101 //",
        "A.D. 2012-Apr-10 07:00:00.0000 TDB", "2012 APR 10 07:00:00 (TDB)",
        "2012 April 10 7:00 TDT",
        "April 10, 2012 7:15 PM", "Apr 10 2012 12:05 A.M.", "Tue Apr 10 07:00:00 2012",
        "JD 2456027.75", "JD 2456027.75 TDB", "JDTDB 2456027.791666", "2456027.75 JD",
        "JDTDT2456027.5",
    ],
)  # fmt: skip
def test_text_is_read_as_spice_reads_it(text):
    with spice_calls("read a time"):
        assert Epoch.parse(text).et == pytest.approx(spiceypy.str2et(text), rel=0, abs=60e-6)


@pytest.mark.parametrize(
    "text",
    [
        "2456027.750000000 = A.D. 2012-Apr-10 06:00:00.0000 TDB",  # Horizons
        "TDBGregorian 10 Apr 2012 06:00:00.000",  # GMAT
        "TDBModJulian 26027.75",  # GMAT counts from JD 2430000
        "MJD 56027.25 TDB",
        "2012 APR 10 06:00:00 ::TDB",
    ],
)
def test_text_of_other_tools(text):
    assert str(Epoch.parse(text)) == "2012-04-10 06:00:00 TDB"


def test_a_julian_date_keeps_every_digit():
    assert str(Epoch.parse("JD 2456027.5000000000001 TT")) == "2012-04-10 00:00:00.000000009 TT"


@pytest.mark.parametrize("text", ["2456027.75", "10 Apr 12", "JDTDB 2456027.75 UTC", "JD 56027.25"])
def test_text_that_could_mean_two_times_is_refused(text):
    with pytest.raises(InputError, match="cannot read"):
        Epoch.parse(text)


def test_pandas_keeps_its_nanoseconds_and_the_scale_given():
    time = SEVEN + NANOSECOND
    index = pd.DatetimeIndex([time])
    for value in (index, pd.Series(index), index[0], list(index)):
        assert times_in("TDB", value).tolist() == [time.item()]
    zoned = index.tz_localize("UTC").tz_convert("Asia/Tokyo")
    for value in (zoned, pd.Series(zoned), zoned[0]):
        assert times_in("TAI", value)[0] == time + np.timedelta64(34, "s")
    assert (Epoch(SEVEN, "TDB") + pd.Timedelta(1, "ns")).time == time
    with pytest.raises(InputError, match="not a time"):
        Epoch.parse(pd.NaT)


def test_gmats_default_scale_is_ahead_of_tai():
    assert str(Epoch.parse("A1ModJulian 26027.75")) == "2012-04-10 05:59:59.9656183 TAI"
