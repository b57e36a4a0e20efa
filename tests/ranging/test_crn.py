"""The CRN filter against check values that were worked out apart from grail, in 40 digits."""

import numpy as np
import pytest

import grail
from grail import CRNFilter
from grail import units as u
from grail.core.errors import CoverageError, InputError

# F_0, F_1, F_100, R_1, A_0; G - 1 at 0.05, 0.10 and 0.15 Hz; G(0.25 Hz); the three norms.
CHECK_VALUES = {
    (9, 747, None): (
        [0.0495314596893, 0.0493274940535, 1.9102715667e-4, 4.074125591228e-3, -4.084503068775e-2],
        [1.4635e-8, 6.1845e-7, 6.1356e-7],
        0.456480681,
        [0.21714, 0.18719, 0.21877],
    ),
    (9, 747, 19): (
        [0.0522088358887, 0.0519705133766, -8.3300707074e-4, 4.759748399811e-3, -4.773156679928e-2],
        [5.1152e-9, 5.3117e-7, 6.2298e-7],
        0.697093693,
        [0.22322, 0.20319, 0.25048],
    ),
    (11, 825, None): (
        [0.0496969697058, 0.0494908916182, 1.2189507270e-4, 4.116282175426e-3, -4.126844636486e-2],
        [8.0722e-9, 2.9353e-8, -3.5660e-8],
        0.472019877,
        [0.21746, 0.18806, 0.22050],
    ),
}


@pytest.mark.parametrize(("order", "length", "bins"), CHECK_VALUES)
def test_check_values(order, length, bins):
    weights, ripples, edge, norms = CHECK_VALUES[order, length, bins]
    crn = CRNFilter.from_parameters(order, length, bins=bins)
    value, rate, acceleration = (crn.data[name].values for name in crn.data)
    lag, h = crn.data.lag.values, length // 2
    found = [value[h], value[h + 1], value[h + 100], rate[h + 1], acceleration[h]]
    np.testing.assert_allclose(found, weights, rtol=0, atol=6e-14)  # half the last digit given
    np.testing.assert_allclose(crn.gain([0.05, 0.10, 0.15]) - 1, ripples, rtol=5e-5)
    assert crn.gain(250 * u.mHz) == pytest.approx(edge, abs=5e-10)
    np.testing.assert_allclose(
        np.linalg.norm([value, rate, acceleration], axis=1), norms, atol=5e-6
    )
    np.testing.assert_allclose([value.sum(), rate @ lag], 1, rtol=0, atol=1e-13)
    assert acceleration @ lag**2 / 2 == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("order", "length", "bins", "ripple", "aliasing"),
    [
        (9, 747, 18, 6.2307e-7, 6.1234e-7),
        (9, 747, 19, 6.2306e-7, 6.1234e-7),
        (11, 825, 20, 3.566e-8, 2.918e-8),
        (11, 825, 21, 2.936e-8, 1.885e-6),
    ],
)
def test_largest_ripple_and_aliasing(order, length, bins, ripple, aliasing):
    crn, band = CRNFilter.from_parameters(order, length, bins=bins), np.linspace(0, 0.15, 1501)
    assert crn.ripple(band).max() == pytest.approx(ripple, rel=3e-4)
    assert crn.aliasing(band).max() == pytest.approx(aliasing, rel=3e-4)


def test_the_grace_filter():
    crn = CRNFilter.from_parameters(7, 707, bandwidth=0.1, unit_gain_at=0.37 * u.mHz)
    assert crn.data.value.sel(lag=0) == pytest.approx(0.0212158677465, abs=5e-14)
    assert crn.aliasing(0.01) == crn.aliasing(0.01, step=5)


def test_the_weights_are_convolved_rectangles_times_a_low_pass():
    window = np.ones(1)
    for _ in range(5):
        window = np.convolve(window, np.ones(41))
    j = np.arange(-102, 103)
    expected = np.pad(window, 2) * (
        1 + 2 * np.cos(2 * np.pi * np.outer(j, range(1, 6)) / 205).sum(1)
    )
    expected /= expected @ np.cos(2 * np.pi * 0.28e-3 * j / 10)
    np.testing.assert_allclose(CRNFilter.from_parameters(5, 205).data.value, expected, atol=1e-16)


def test_a_slow_tone_passes_with_its_derivatives_and_a_fast_one_does_not():
    t, omega = np.arange(3000) / 10, 2 * np.pi * 0.01
    series = 2e5 + np.sin(omega * t) + 1e-3 * np.sin(2 * np.pi * 0.45 * t)
    centres = np.arange(373, 2627, 20)
    angle = omega * t[centres]
    expected = np.c_[np.sin(angle), omega * np.cos(angle), -(omega**2) * np.sin(angle)]
    error = CRNFilter.from_parameters().apply(series, centres) - [2e5, 0, 0] - expected
    assert np.abs(error).max() < 2e-8  # 1e-13 of the bias
    assert np.abs(error[:, 1:]).max() < 1e-10


def test_the_window_must_fit():
    with pytest.raises(CoverageError, match="373 samples on both sides of sample 627"):
        CRNFilter.from_parameters().apply(np.zeros(1000), [626, 627])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"length": 746}, "must be odd"),
        ({"length": 747.5}, "length must be a whole number"),
        ({"order": 0}, "order must be a whole number from 1 to 747"),
        ({"bandwidth": 6}, "half the sample rate"),
        ({"bins": 400}, "bins must be"),
        ({"bandwidth": 1 * u.m}, "quantity in Hz"),
    ],
)
def test_bad_designs_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        CRNFilter.from_parameters(**arguments)


def test_repr_plot_and_netcdf(tmp_path):
    crn = CRNFilter.from_parameters()
    assert repr(crn) == "<CRNFilter CRN-9-747, 0.25 Hz wide at 10 Hz>"
    assert [line.get_label() for line in crn.plot().axes[1].lines] == ["ripple", "aliasing"]
    assert grail.read(crn.save(tmp_path / "crn.nc")).data.identical(crn.data)
