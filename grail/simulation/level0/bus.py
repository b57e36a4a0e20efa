"""The channelised tables, which the spacecraft's bus records against BTC."""

import numpy as np
from scipy.spatial.transform import Rotation

from grail.core.time import J2000, SECOND
from grail.core.types import Floats, Ints
from grail.core.vectors import rotate
from grail.od.forces import Burn
from grail.products.product import Product
from grail.products.telemetry import SUBSECONDS
from grail.simulation.level0.clocks import steps_within
from grail.simulation.level0.onboard import Day, Onboard
from grail.simulation.motion.pointing import misalignment

_COUNT_STEP, _WHEEL_STEP = 5, 10  # seconds; the first is the Level-1 ATBD's
_LATEST_SAMPLE = SUBSECONDS // 8
# The wheels' speeds in rad/s at the start and the end of any run, and their swing in each orbit.
_WHEELS_FROM, _WHEELS_TO = np.array([[240.0, -310, 560, -90], [150, -380, 660, 40]])
_WHEEL_SWING = 15.0
_BURN_SAMPLES = 100


def bias_times(craft: Onboard) -> Product:
    """The LTB00 of the whole run."""
    clock = craft.lgrs
    # The first boot was before the flight, so BTC is run back to it at its nominal rate.
    known = np.maximum(clock.starts, craft.span[0])
    btc = np.rint(craft.btc.read(known) - (known - clock.starts))
    return craft.product(
        "LTB00",
        craft.tags(btc),
        boot=np.arange(len(btc)) + 1,
        bias_time=(craft.ephemeris.origin - J2000) // SECOND + clock.biases,
    )


def time_counts(craft: Onboard, day: Day) -> Product:
    """STC00: the whole BTC cycles since the instrument's last pulse arrived, and RTC."""
    tags = _samples(craft, day, _COUNT_STEP)
    delay = craft.instruments.pulse_delay
    fraction = craft.random("STC00", day).integers(_LATEST_SAMPLE, size=len(tags)) / SUBSECONDS
    seconds = craft.btc.when(tags + fraction)
    arrival = craft.lgrs.when(np.floor(craft.lgrs.read(seconds - delay))) + delay
    cycles = np.floor((tags + fraction - craft.btc.read(arrival)) * SUBSECONDS)
    return craft.product(
        "STC00",
        craft.tags(tags),
        fraction=fraction,
        cycles=np.maximum(cycles, 0),
        rtc=craft.rtc.read(seconds),
    )


def attitude(craft: Onboard, day: Day) -> Product:
    """SCA00: the quaternion from the mechanical frame to J2000, every second."""
    tags = _samples(craft, day, 1)
    noise = craft.instruments.star_tracker_noise
    error = craft.random("SCA00", day).normal(0.0, noise, (len(tags), 3))
    axes = craft.body_axes(craft.btc.when(tags.astype(float)), error) @ misalignment(craft.scenario)
    quaternion = Rotation.from_matrix(axes).as_quat(canonical=True, scalar_first=True)
    return craft.product("SCA00", craft.tags(tags), quaternion=quaternion)


def wheel_speeds(craft: Onboard, day: Day) -> Product:
    """WRS00: made-up speeds that no torque explains. The third wheel passes 628 rad/s."""
    tags = _samples(craft, day, _WHEEL_STEP)
    seconds = craft.btc.when(tags.astype(float))[:, None]
    ramp = _WHEELS_FROM + (_WHEELS_TO - _WHEELS_FROM) * seconds / craft.scenario.duration
    turns = seconds / craft.trajectory.flight.period + np.arange(4) / 4
    speed = ramp + _WHEEL_SWING * np.sin(2 * np.pi * turns)
    return craft.product("WRS00", craft.tags(tags), wheel_speed=speed)


def firings(craft: Onboard, day: Day) -> Product:
    """THR00: the scenario's burns."""
    burns = [burn for burn in craft.scenario.burns if burn.spacecraft == craft.key]
    burns.sort(key=lambda burn: burn.start)
    tags = craft.btc.read(np.array([craft.trajectory.flight.seconds(b.start) for b in burns]))
    today = (tags >= day[0]) & (tags < day[1])
    return craft.product(
        "THR00",
        craft.tags(tags[today]),
        duration=np.array([burn.duration for burn in burns])[today],
        delta_v=np.reshape([_velocity_gained(craft, burn) for burn in burns], (-1, 3))[today],
    )


def _velocity_gained(craft: Onboard, burn: Burn) -> Floats:
    """A burn's velocity change on J2000 axes."""
    if burn.frame == "J2000":
        return burn.delta_v
    shares = (np.arange(_BURN_SAMPLES) + 0.5) / _BURN_SAMPLES
    seconds = craft.trajectory.flight.seconds(burn.start) + shares * burn.duration
    return rotate(craft.trajectory.state(seconds).orbit_axes.mean(axis=0), burn.delta_v)


def _samples(craft: Onboard, day: Day, step: int) -> Ints:
    """The BTC readings of a day, every `step` seconds from its midnight."""
    tags = steps_within(day, craft.btc.read(np.array(craft.span)))
    return tags[(tags - day[0]) % step == 0]
