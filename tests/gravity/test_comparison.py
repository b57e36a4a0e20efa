import numpy as np
import pytest
import xarray as xr

import grail
from grail import GravityField
from grail.core.errors import InputError

GM, RADIUS = 4.9028e12, 1738e3


def sparse(c, s=(), gm=GM, radius=RADIUS, **options):
    """A field of degree 3 with the central term and the given {(n, m): value}."""
    arrays = np.zeros((2, 4, 4))
    for array, terms in zip(arrays, ({(0, 0): 1} | c, dict(s)), strict=True):
        for index, value in terms.items():
            array[index] = value
    return GravityField.from_arrays(*arrays, gm, radius, **options)


def test_amplitudes_and_correlation_follow_their_definitions():
    errors = np.tri(4) * 1e-9
    first = sparse({(2, 0): 3e-6, (3, 1): 7e-6}, {(2, 2): 4e-6}, sigma_c=errors, sigma_s=0 * errors)
    data = first.compare(sparse({(2, 0): 3e-6, (3, 1): -7e-6})).data
    np.testing.assert_allclose(data.signal, [1, 0, 5e-6 / 5**0.5, 7e-6 / 7**0.5])
    np.testing.assert_allclose(data.other_signal, [1, 0, 3e-6 / 5**0.5, 7e-6 / 7**0.5])
    np.testing.assert_allclose(data.difference, [0, 0, 4e-6 / 5**0.5, 14e-6 / 7**0.5])
    np.testing.assert_allclose(data.error, 1e-9 * np.sqrt([1, 2 / 3, 3 / 5, 4 / 7]))
    np.testing.assert_allclose(data.correlation, [1, np.nan, 0.6, -1])
    np.testing.assert_array_equal(first.error_rms(), data.error)
    assert data.other_error.isnull().all()
    assert data.delta_c[3, 1] == pytest.approx(14e-6)


def test_one_potential_on_other_constants_has_no_difference():
    first = sparse({(3, 1): 1e-5})
    second = sparse({(0, 0): 0.5, (3, 1): 0.5e-5 / 1.05**3}, gm=2 * GM, radius=1.05 * RADIUS)
    point = [1.5e6, 1e6, 1e6]
    assert second.potential(point) == pytest.approx(first.potential(point), rel=1e-14)
    assert first.compare(second).data.difference.max() < 1e-19


def test_lp165p_loses_the_signal_as_published(data):
    compared = GravityField.default().compare(grail.read(data / "gravity/jgl165p1.sha"))
    assert compared.data.sizes["degree"] == 166
    found = compared.data.correlation[[10, 50, 100, 150]]
    np.testing.assert_allclose(found, [0.999, 0.80, 0.60, 0.13], atol=0.005)


def test_what_is_assumed_is_noted(tmp_path):
    (tmp_path / "bare.txt").write_text("2 0 1e-4 0\n2 1 0 0\n2 2 0 0\n")
    field = sparse({(2, 0): 1e-4}, frame="MOON_PA")
    bare = field.compare(grail.read(tmp_path / "bare.txt"))
    assert bare.data.difference.max() == 0
    assert "No frame is stated for bare.txt" in bare.notes[0]
    assert "No GM or radius is known for bare.txt" in bare.notes[1]
    assert "MOON_PA and MOON_ME" in field.compare(sparse({}, frame="MOON_ME")).notes[0]
    assert field.compare(field).notes == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda field: field.compare(field, 4), "ends at degree 3"),
        (lambda field: field.compare(660), "or 'default', not int"),
        (lambda field: field.compare(sparse({}, gm=3.986e14, radius=6378e3)), "not of one body"),
        (lambda field: field.plot_triangle(errors=True), "no formal errors"),
        (lambda _: sparse({}, sigma_c=np.tri(4)), "come together"),
        (lambda _: sparse({}, sigma_c=np.tri(4), sigma_s=-np.tri(4)), "not negative"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(sparse({}))


def test_the_triangle_has_s_on_the_left_and_c_on_the_right():
    (image,) = sparse({(3, 1): -2e-6}, {(2, 2): 5e-6}).plot_triangle().axes[0].images
    drawn = image.get_array()
    assert (drawn.count(), drawn[3, 3 + 1], drawn[2, 3 - 2]) == (2, 2e-6, 5e-6)


def test_a_comparison_is_saved_and_drawn(tmp_path):
    compared = sparse({(2, 0): 1e-4}, name="$a_$").compare(sparse({(2, 0): 2e-4}))
    restored = grail.read(compared.save(tmp_path / "compared.nc"))
    xr.testing.assert_identical(restored.data, compared.data)
    figure = restored.plot()
    figure.canvas.draw()
    assert figure.axes[0].lines[2].get_ydata()[0] == pytest.approx(1e-4 / 5**0.5)
