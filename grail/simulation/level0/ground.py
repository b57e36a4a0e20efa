"""Time that reaches the ground: time-correlation packets, and direct-to-Earth time transfer."""

from typing import NamedTuple

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.time import convert, seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.observables.stations import Stations
from grail.products.product import Product
from grail.products.telemetry import OWN_PROFILE
from grail.simulation.level0.clocks import steps_within
from grail.simulation.level0.onboard import Onboard
from grail.simulation.motion.formation import SUMMIT
from grail.simulation.signals.earthlink import Network, downlink

_CORRELATION_STEP = 600  # Level-1 ATBD, Time Coordination Packets
_PACKET_BYTES = 1024
_EAVESDROPPER = 24  # Level-1 ATBD, Time Coordination
_TRANSFER_STEP, _SEARCH_STEP = 10, 60
_LEAST_TRANSFER_ERROR = 1e-9  # seconds; UTC is held in whole nanoseconds
_MASS_CENTRE = "no antenna"
_ITERATIONS = 3  # each gains a factor 1e5, from 1.3 s


class _Arrival(NamedTuple):
    """Signals at their stations: the clock's reading, and whether the path was open."""

    utc: Times
    seen: Bools
    elevation: Floats


def time_correlations(craft: Onboard) -> Product:
    """The run's TCP1A: an RTC reading every ten minutes, if a station of the scenario sees it.

    The packet's end leaves after the link profile's bit-rate delay and the unknown latency.
    """
    settings = craft.instruments
    random = craft.random("TCP1A")
    first, last = craft.rtc.read(np.array(craft.span))
    rtc = np.arange(np.ceil(first), last, _CORRELATION_STEP)
    bit_rate = random.choice(list(OWN_PROFILE.bit_rate_corrections), len(rtc))
    latency = np.abs(random.normal(settings.latency, settings.latency_jitter, len(rtc)))
    sent = craft.rtc.when(rtc) + OWN_PROFILE.bit_rate_delay(_PACKET_BYTES, bit_rate) + latency

    numbers = np.array(craft.scenario.stations[craft.key])
    each = _arrive(craft, np.tile(sent, len(numbers)), np.repeat(numbers, len(sent)), media=True)
    highest = each.elevation.reshape(len(numbers), -1).argmax(axis=0)
    utc, seen, _ = (column[highest * len(sent) + np.arange(len(sent))] for column in each)
    return craft.product(
        "TCP1A",
        craft.tags(seconds_since(utc[seen], craft.ephemeris.origin)),
        station=numbers[highest[seen]],
        rtc=rtc[seen],
        bit_rate=bit_rate[seen],
        length=_PACKET_BYTES,
    )


def time_transfers(craft: Onboard) -> Product:
    """The run's TDE00: the UTC at DSS-24 of the code that left at each tag, free of media delays.

    A pass starts as soon as the station sees the spacecraft and `pass_interval` has gone by.
    """
    settings = craft.instruments

    def arrive(tags: Ints) -> _Arrival:
        return _arrive(craft, craft.lgrs.when(tags), np.full(len(tags), _EAVESDROPPER), media=False)

    whole_run = (np.iinfo(np.int32).min, np.iinfo(np.int32).max)
    tags = np.concatenate([steps_within(whole_run, span) for span in craft.lgrs.stretches()])
    chances = tags[tags % _SEARCH_STEP == 0]
    chances = chances[arrive(chances).seen]
    tags = tags[tags % _TRANSFER_STEP == 0]
    listening = np.zeros(len(tags), bool)
    while len(chances):
        listening |= (tags >= chances[0]) & (tags < chances[0] + settings.pass_duration)
        chances = chances[chances >= chances[0] + settings.pass_interval]

    utc, seen, _ = arrive(tags[listening])
    times = craft.tags(tags[listening][seen])
    noise = craft.random("TDE00").normal(0.0, settings.time_transfer_noise, len(times))
    return craft.product(
        "TDE00",
        times,
        station=_EAVESDROPPER,
        offset=seconds_since(utc[seen], times) + noise,
        offset_error=max(settings.time_transfer_noise, _LEAST_TRANSFER_ERROR),
    )


def _arrive(craft: Onboard, sent: Floats, stations: Ints, *, media: bool) -> _Arrival:
    """Follow signals from the mass centre down to a station each, with the troposphere or not."""
    ephemeris = craft.ephemeris
    if not len(sent):
        return _Arrival(ephemeris.times(sent), np.zeros(0, bool), sent)
    network = Network(Stations.at(stations, ephemeris.epoch(0.0)), ephemeris)
    received = sent
    for _ in range(_ITERATIONS):
        ray = downlink(network, craft.trajectory, _MASS_CENTRE, received)
        received = sent + ray.light_time
    if not media:
        received -= network.troposphere(received, ray.elevation) / SPEED_OF_LIGHT
    utc = convert(ephemeris.times(received - network.clock_lag(received)), "TT", "UTC")
    seen = (ray.elevation >= craft.scenario.elevation_mask) & (ray.clearance >= SUMMIT)
    return _Arrival(utc, seen, ray.elevation)
