"""Light times between the spacecraft, and the time-of-flight correction that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.constants import GM, SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError, InputError
from grail.core.quantities import si_float
from grail.core.time import require_scale, seconds_since, time_coordinate
from grail.core.types import Floats, QuantityLike, Times
from grail.core.vectors import norm
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import multiples, segments_between_gaps
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.ranging.carrier import Carrier
from grail.ranging.crn import CRNFilter
from grail.ranging.series import low_pass

# Each pass gains a factor v/c, or 1e-4.
_PASSES = 4


class LightPaths(NamedTuple):
    """The `distance` in metres at each epoch, and both light times for reception then."""

    time: Times
    distance: Floats
    a_to_b: Floats
    b_to_a: Floats


def travel_time(
    receiver: Floats,
    transmitter: Floats,
    velocity: Floats,
    masses: Sequence[tuple[float, Floats]] = (),
    acceleration: Floats | float = 0.0,
) -> Floats:
    """The coordinate light time in seconds, from states (n, 3) at the instant of reception.

    `velocity` and `acceleration` are the transmitter's, in the frame where light travels at c.
    Each of `masses` is a GM and a position, and adds its Shapiro delay (Moyer 2000, section 8).
    """
    separation = receiver - transmitter
    path = norm(separation)
    delay = np.zeros_like(path)
    for gm, position in masses:
        detour = norm(receiver - position) + norm(transmitter - position) - path
        delay += 2 * gm / SPEED_OF_LIGHT**2 * np.log1p(2 * path / detour)
    for _ in range(_PASSES):
        time = path[:, None] / SPEED_OF_LIGHT
        path = norm(separation + time * (velocity - 0.5 * time * acceleration)) + delay
    return path / SPEED_OF_LIGHT


def time_of_flight(
    distance: Floats,
    a_to_b: Floats,
    b_to_a: Floats,
    carrier_a: float,
    carrier_b: float,
    change: Floats | float = 0.0,
) -> Floats:
    """What to add to the dual one-way range to get the instantaneous `distance`, in metres.

    That is distance - c (f_A τ_AB + f_B τ_BA) / (f_A + f_B): each light time, in seconds and for
    reception at the epoch, has the weight of its transmitter's carrier. `change` is how far, in
    Hz, the carriers' sum at the epoch exceeds that of the two constants that scaled the range.
    """
    carriers = carrier_a + carrier_b
    path = SPEED_OF_LIGHT * (a_to_b + carrier_b / carriers * (b_to_a - a_to_b))
    return distance - path - path * change / carriers


@checked
def light_times(orbit: Orbit, partner: Orbit, step: QuantityLike = 1.0) -> Product:
    """Make one spacecraft's PLT1A: the light times of what it receives from its partner.

    About the Moon the light travels in the solar system's barycentric frame, in which the Moon
    moves, and is delayed by the Sun, the Earth and the Moon. For GRACE-FO the frame is the
    geocentric one, with the Earth's delay alone.

    Parameters
    ----------
    orbit, partner
        The receiver's orbit and the transmitter's.
    step
        In seconds. There is a record at each multiple that both orbits cover.

    Returns
    -------
    Product
    """
    times = shared_times(orbit, partner, si_float(step, "s", "step", positive=True))
    return _light_times(orbit, partner, times)


def shared_times(orbit: Orbit, partner: Orbit, step: float, span: Times | None = None) -> Times:
    """The multiples of `step` that two spacecraft's orbits cover, within `span` if given."""
    require_scale(partner.data, orbit.scale, "the partner's orbit")
    if partner.spacecraft == orbit.spacecraft or partner.centre != orbit.centre:
        raise InputError(f"{orbit!r} and {partner!r} are not the two spacecraft of a pair")
    start, end = orbit.data.time.values[[0, -1]] if span is None else span
    times = multiples(start, end, step)
    times = times[orbit.covers(times) & partner.covers(times)]
    if not len(times):
        where = "" if span is None else " within the arc"
        raise CoverageError(f"{orbit!r} and {partner!r} share no epoch{where}")
    return times


def _light_times(orbit: Orbit, partner: Orbit, times: Times) -> Product:
    position, velocity = orbit.interpolate(times)
    source, source_velocity = partner.interpolate(times)
    masses = [(GM[orbit.centre], np.zeros(3))]
    if orbit.centre == "MOON":
        require_scale(orbit.data, "TDB", "an orbit for light times")
        seconds = seconds_since(times, times[0])
        sky = Ephemeris(times[0], 0.0, seconds[-1])
        source_velocity = source_velocity + sky.barycentric_velocity("MOON", seconds)
        masses += [(GM[body], sky.position(body, seconds)) for body in ("SUN", "EARTH")]
    # Other accelerations bend the path by a nanometre, and oppositely in the two directions.
    gravity = -GM[orbit.centre] * source / norm(source)[:, None] ** 3
    data = xr.Dataset(
        {
            "receiver": orbit.spacecraft,
            "transmitter": partner.spacecraft,
            "travel_time": (
                "time",
                travel_time(position, source, source_velocity, masses, gravity),
            ),
            "position": (("time", "xyz"), position),
            "velocity": (("time", "xyz"), velocity),
        },
        coords={"time": time_coordinate(times, orbit.scale)},
        attrs=provenance_of(orbit, partner),
    )
    return Product.from_data("PLT1A", data, orbit.craft)


def light_paths(a: Orbit | Product, b: Orbit | Product, times: Times, crn: CRNFilter) -> LightPaths:
    """The paths that filtering at `times` draws on, from two orbits or two PLT1A."""
    if isinstance(a, Orbit) and isinstance(b, Orbit):
        seconds = shared_times(a, b, 1.0, window_span(times, crn))
        return light_paths(_light_times(a, b, seconds), _light_times(b, a, seconds), times, crn)
    epochs, in_a, in_b = np.intersect1d(a.data.time.values, b.data.time.values, return_indices=True)
    if not len(epochs):
        raise CoverageError(f"{a!r} and {b!r} share no epoch")
    paths = LightPaths(
        epochs,
        distance=norm(a.data.position.values[in_a] - b.data.position.values[in_b]),
        a_to_b=b.data.travel_time.values[in_b],
        b_to_a=a.data.travel_time.values[in_a],
    )
    if (np.minimum(paths.a_to_b, paths.b_to_a) <= 0).any():
        raise InputError("a light time is not positive; a PLT1A file must hold its negative")
    return paths


def filtered_time_of_flight(
    paths: LightPaths, carriers: Sequence[Carrier], times: Times, crn: CRNFilter
) -> Floats:
    """The correction with its rate and acceleration (n, 3).

    A row is NaN if its window reaches past the light times or into a gap in them.
    """
    a, b = carriers
    change = a.change(paths.time) + b.change(paths.time)
    correction = time_of_flight(paths.distance, paths.a_to_b, paths.b_to_a, a.mean, b.mean, change)
    return low_pass(paths.time, correction, segments_between_gaps(paths.time), times, crn)


def window_span(times: Times, crn: CRNFilter) -> Times:
    """The first and last instant that filtering a 1 Hz series at `times` draws on."""
    reach = np.timedelta64(int(crn.data.lag[-1]) + 5, "s")
    return np.array([times[0] - reach, times[-1] + reach])
