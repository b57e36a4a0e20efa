import numpy as np
import pytest

from grail.core.roots import crossings, zeros


@pytest.mark.parametrize("way", [1, -1])
def test_every_column_is_searched_in_either_direction(way):
    found = zeros(lambda t: np.c_[np.cos(t), t - 2.5], np.arange(6.0)[::way])
    np.testing.assert_allclose(found, [np.pi / 2, 2.5, 3 * np.pi / 2], atol=1e-6)


def test_a_zero_on_a_sample_and_none_at_all():
    assert zeros(lambda t: t - 2, np.arange(5.0)).tolist() == [2.0]
    assert not len(zeros(np.exp, np.arange(5.0)))
    assert not len(zeros(lambda t: np.empty((len(t), 0)), np.arange(5.0)))


def test_a_jump_is_located():
    times, rising = crossings(lambda t: np.where(t < 86400.3, 1.0, -2.0), np.arange(0, 9e4, 20))
    assert times == pytest.approx([86400.3], abs=2e-6)
    assert rising.tolist() == [False]


def test_a_graze_between_two_samples_is_found():
    times, rising = crossings(lambda t: (t - 47) ** 2 - 0.25, np.arange(0, 101.0, 20))
    np.testing.assert_allclose(times, [46.5, 47.5], atol=1e-6)
    assert rising.tolist() == [False, True]
