"""Light times between the spacecraft, and the time-of-flight correction that they give."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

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
from grail.ranging.carrier import Carrier
from grail.ranging.crn import CRNFilter
from grail.ranging.series import low_pass

# Each pass gains a factor v/c, or 1e-4.
_PASSES = 4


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


def light_times(orbit: Orbit, partner: Orbit, step: QuantityLike = 1.0) -> Product:
    """The PLT1A of `orbit`'s spacecraft as the receiver, where both orbits are known.

    About the Moon the light travels in the solar system's barycentric frame, in which the Moon
    moves, and is delayed by the Sun, the Earth and the Moon. For GRACE-FO the frame is the
    geocentric one, with the Earth's delay alone.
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
    )
    return Product.from_data("PLT1A", data, orbit.spacecraft)


def filtered_time_of_flight(
    sources: Sequence[Orbit | Product], carriers: Sequence[Carrier], times: Times, crn: CRNFilter
) -> Floats:
    """The correction with its rate and acceleration (n, 3), from two orbits or two PLT1A.

    A row is NaN if its window reaches past the light times or into a gap in them.
    """
    a, b = sources
    if isinstance(a, Orbit) and isinstance(b, Orbit):
        epochs = shared_times(a, b, 1.0, window_span(times, crn))
        a, b = [_light_times(own, other, epochs) for own, other in ((a, b), (b, a))]
    epochs, in_a, in_b = np.intersect1d(a.data.time.values, b.data.time.values, return_indices=True)
    if not len(epochs):
        raise CoverageError(f"{a!r} and {b!r} share no epoch")
    distance = norm(a.data.position.values[in_a] - b.data.position.values[in_b])
    at_a, at_b = a.data.travel_time.values[in_a], b.data.travel_time.values[in_b]
    if (np.minimum(at_a, at_b) <= 0).any():
        raise InputError("a light time is not positive; a PLT1A file must hold its negative")
    change = carriers[0].change(epochs) + carriers[1].change(epochs)
    correction = time_of_flight(distance, at_b, at_a, carriers[0].mean, carriers[1].mean, change)
    return low_pass(epochs, correction, segments_between_gaps(epochs), times, crn)


def window_span(times: Times, crn: CRNFilter) -> Times:
    """The first and last instant that filtering a 1 Hz series at `times` draws on."""
    reach = np.timedelta64(int(crn.data.lag[-1]) + 5, "s")
    return np.array([times[0] - reach, times[-1] + reach])
