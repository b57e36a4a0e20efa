"""The instrument's small packets: pulse messages, health, housekeeping and the log."""

import numpy as np

from grail.core.types import Ints
from grail.products.product import Product
from grail.simulation.level0.links import KA_SNR, S_SNR, Link
from grail.simulation.level0.onboard import Day, Onboard

_FIRST_PULSE, _PULSE_STEP = 43, 10  # Level-1 ATBD, Time Coordination Packets
_FIRST_REPORT = 5  # seconds after a boot
_HEALTH_STEP = 10
_HOUSEKEEPING_STEP = 60
# Made-up sensors: the type, the mean reading and its swing in each orbit.
_SENSORS = {
    "USO baseplate": ("T", 24.0, 0.05),
    "Ka horn": ("T", 12.0, 3.0),
    "bus voltage": ("V", 30.0, 1.5),
    "supply current": ("A", 0.9, 0.02),
}


def pulses(craft: Onboard, day: Day) -> Product:
    """PPS1A: every tenth pulse from the 43rd, with the bus clocks at its message's arrival."""
    tags = _every(craft, day, _PULSE_STEP, _FIRST_PULSE)
    settings = craft.instruments
    random = craft.random("PPS1A", day)
    delay = np.abs(random.normal(settings.message_delay, settings.message_jitter, len(tags)))
    arrival = craft.lgrs.when(tags) + delay
    return craft.product(
        "PPS1A",
        craft.tags(tags),
        btc_offset=craft.btc.read(arrival) - tags,
        rtc=craft.rtc.read(arrival),
    )


def health(link: Link, day: Day) -> Product:
    """The receiver's IHS1A. Without a signal, its ratio and the clock difference are zero."""
    craft = link.receiver
    faults = link.receiver.instruments.faults
    tags = _every(craft, day, _HEALTH_STEP, _FIRST_REPORT)
    seconds = craft.lgrs.when(tags)
    s_band = link.heard(seconds, faults.s_band_outages)[0]
    # Rounded to a microsecond, so that it is no short cut to the truth.
    difference = np.round(tags - link.transmitter.lgrs.read(seconds), 6)
    return craft.product(
        "IHS1A",
        craft.tags(tags),
        clock_difference=np.where(s_band, difference, 0.0),
        s_snr=S_SNR * s_band,
        ka_snr=KA_SNR * link.heard(seconds, faults.ka_band_outages)[0],
    )


def housekeeping(craft: Onboard, day: Day) -> Product:
    """IHK1A: temperatures, a voltage and a current, none of which affects a measurement."""
    tags = _every(craft, day, _HOUSEKEEPING_STEP, _FIRST_REPORT)
    kinds, means, swings = zip(*_SENSORS.values(), strict=True)
    wave = np.sin(2 * np.pi * tags / craft.trajectory.flight.period)
    return craft.product(
        "IHK1A",
        craft.tags(np.repeat(tags, len(_SENSORS))),
        sensor=np.tile(list(_SENSORS), len(tags)),
        sensor_type=np.tile(kinds, len(tags)),
        value=np.round(means + np.outer(wave, swings), 3).ravel(),
    )


def log(link: Link, day: Day) -> Product:
    """The receiver's ILG1A: a line when it starts to record, and when a band regains lock."""
    craft = link.receiver
    faults = link.receiver.instruments.faults
    lines = [
        (np.ceil(first), f"boot {boot + 1} is recording")
        for boot, (first, _) in enumerate(craft.lgrs.stretches())
    ]
    for band, outages in (("Ka", faults.ka_band_outages), ("S", faults.s_band_outages)):
        ends = np.array([end for _, end, lost in link.silences(outages) if lost])
        ends = ends[link.heard(ends, outages)[0] & (ends < craft.span[1])]
        lines += [(tag, f"{band}-band lock acquired") for tag in np.ceil(craft.lgrs.read(ends))]
    lines = sorted(line for line in lines if day[0] <= line[0] < day[1])
    tags = np.array([tag for tag, _ in lines])
    return craft.product(
        "ILG1A",
        craft.tags(tags),
        packet=np.arange(len(tags)) - np.searchsorted(tags, tags),
        message=np.array([text for _, text in lines], np.str_),
    )


def _every(craft: Onboard, day: Day, step: int, first: int) -> Ints:
    """A day's readings at which the instrument's seconds are `first` plus whole steps."""
    tags = craft.lgrs.ticks(day)
    elapsed = craft.lgrs.since_boot(tags) - first
    return tags[(elapsed >= 0) & (elapsed % step == 0)]
