"""The a priori orbits must lie near the truth, however poor the field."""

from dataclasses import replace

import numpy as np
import pytest

TAG = "KBRR/time_tag/0/bias"


def bias(fitted):
    columns = fitted.iterate.problem.columns
    return columns.offsets(fitted.iterate.values)[list(columns.names).index(TAG)]


def test_a_poor_field_passes_for_no_time_tag_bias(world):
    for arc in world.arcs()[:2]:
        assert abs(bias(arc.fit(world.spoiled(0.01), world.strategy))) < 1e-3


def test_a_real_time_tag_bias_is_found(world):
    arc = world.arcs()[0]
    rates, *orbits = arc.data
    early = rates.assign_coords(
        time=rates.time.copy(data=rates.time.values - np.timedelta64(1020, "ms"))
    )
    fitted = replace(arc, data=[early, *orbits]).fit(world.truth, world.strategy)
    assert bias(fitted) == pytest.approx(1.02, abs=1e-3)


def test_range_rates_do_not_pull_the_orbits_from_their_positions(world):
    arc, field = world.arcs()[0], world.spoiled(0.1)

    def distance(strategy):
        residuals = arc.fit(field, strategy, position_step=300).iterate.residuals[-2:]
        return np.sqrt(np.mean(np.concatenate(residuals) ** 2))

    alone = world.strategy.replace(observables="GNI")
    assert distance(world.strategy) < 1.05 * distance(alone)


def test_editing_keeps_a_stretch_where_the_field_is_far_worse(world):
    """As over the far side in a field from before GRAIL."""
    arc = world.arcs(rate_noise=2e-7)[0]
    rates, *orbits = arc.data
    index = np.arange(rates.sizes["time"])
    fading = np.sin(np.pi * np.clip((index - 120) / 120, 0, 1)) ** 2
    spoiled = rates.assign(range_rate=rates.range_rate + 1e-3 * fading * np.sin(0.9 * index))
    strategy = world.strategy.replace(max_iterations=20)
    fitted = replace(arc, data=[spoiled, *orbits]).fit(world.truth, strategy)
    assert fitted.used[0].all()


def test_editing_takes_spikes_and_spares_a_smooth_signal(world):
    arc = world.arcs(rate_noise=2e-7)[0]
    rates, *orbits = arc.data
    index = np.arange(rates.sizes["time"])
    extra = 4e-6 * np.exp(-(((index - 100) / 10) ** 2)) * np.cos(2 * np.pi * index / 20)
    extra[[200, 250, 251]] = 4e-6
    spoiled = rates.assign(range_rate=rates.range_rate + extra)
    fitted = replace(arc, data=[spoiled, *orbits]).fit(world.truth, world.strategy)
    assert np.flatnonzero(~fitted.used[0]).tolist() == [200, 250, 251]
