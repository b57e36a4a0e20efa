"""Our own layouts for what the spacecraft record: Level 0 tables, and decoded packets.

The products and their purposes are the Level-1 ATBD's (JPL D-75862). The archive's columns are not
public. "LGRS" tags are always LGRS + bias time.
"""

from dataclasses import replace

from grail.products.layouts.columns import (
    COARSE,
    FINE,
    FLAGS,
    QUATERNION,
    integer,
    real,
    snr,
    vector,
)
from grail.products.schema import Layout

BOOT = integer("boot", "number of the instrument's boot, as in LTB00")
STATION = integer("station", "number of the receiving DSN station")
FRACTION = real("fraction", "BTC of the sample minus the tag; a multiple of 1/65536 s", "s", 0)
CYCLES = integer("cycles", "whole BTC cycles of 1/65536 s from the last pulse to the sample")
BIT_RATE = real("bit_rate", "bit rate of the downlink", "bit/s")
PACKET_RTC = real("rtc", "RTC reading in the packet; a multiple of 1/65536 s", "s")

_WRS00 = Layout(
    "WRS00", "Reaction-wheel speeds", "own", "BTC",
    (*FINE, real("wheel_speed", "spin relative to the body, right-handed about the wheel's axis",
                 "rad/s", dims=("time", "wheel")), FLAGS),
    plotted=("wheel_speed",),
)  # fmt: skip

CHANNELISED = (
    Layout("SCA00", "Onboard attitude", "own", "BTC", (*COARSE, QUATERNION, FLAGS),
           plotted=("quaternion",), note="The quaternion's overall sign may flip between records."),
    _WRS00,
    replace(_WRS00, name="WRS1A"),
    replace(_WRS00, name="WRS1B", scale="TDB"),
    Layout("THR00", "Thruster firings", "own", "BTC",
           (*FINE, real("duration", "length of the firing, which starts at the tag", "s"),
            vector("delta_v", "velocity gained, on J2000 axes", "m/s"), FLAGS),
           plotted=("duration", "delta_v")),
    Layout("STC00", "Onboard time counts", "own", "BTC",
           (*COARSE, FRACTION, CYCLES, real("rtc", "RTC reading at the sample", "s"), FLAGS),
           plotted=("cycles", "rtc"),
           note="One sample every 5 s. The last pulse arrived at the BTC `time + fraction - "
           "cycles / 65536`. While the instrument is off, `cycles` grows past 65536."),
    Layout("TDE00", "Direct-to-Earth time transfer", "own", "LGRS",
           (*FINE, replace(STATION, default=24),
            real("offset", "UTC of reception minus the tag, light time included", "s"),
            real("offset_error", "standard deviation of the offset", "s"), FLAGS),
           plotted=("offset",),
           note="The tag is the LGRS + bias reading at transmission. `time + offset` is the UTC "
           "calendar reading at the station, already corrected for media and station delays."),
    Layout("LTB00", "Bias time of each boot", "own", "BTC",
           (*COARSE, BOOT,
            integer("bias_time", "added to the instrument's seconds, gives seconds past "
                    "2000-01-01 12:00:00 of LGRS + bias", units="s"), FLAGS),
           plotted=("bias_time",), tolerances={"bias_time": 0},
           note="The tag is the BTC, to a second or so, at which the instrument's clock restarted "
           "from 0. The boot's LGRS + bias tags run from its `bias_time` to the next boot's. The "
           "mission's bias times are not public."),
)  # fmt: skip

DECODED = (
    Layout("SBR1A", "S-band phase and pseudorange", "own", "LGRS",
           (*FINE, integer("prn", "transmitter id: 1 for A, 2 for B; 0 if not given", 0),
            real("s_phase", "received carrier minus local oscillator, modulo 1e10", "cycle"),
            real("pseudorange", "c times (the tag minus the transmitter's LGRS + bias reading "
                 "at transmission), up to whole code cycles of the transmitter", "m"),
            snr("s_snr", "S-band"), FLAGS),
           flags={"phase_break": (1, "first record after a loss of lock or a reboot"),
                  "cycle_slip": (3, "cycle slip detected"),
                  "insane": (4, "insane polynomial coefficient"),
                  "low_snr": (7, "low signal-to-noise ratio")},
           plotted=("s_phase", "pseudorange"),
           note="The spacecraft is the receiver, and the tag its reading at reception. With the "
           "nominal carrier f of the transmitter and local oscillator f_LO of the receiver, "
           "`s_phase` = (f - f_LO) tag - f `pseudorange` / c + a constant of the track. f_LO is "
           "456 times the nominal USO frequency on A and 420 times on B, as derived from the "
           "ATBD's beat frequencies."),
    Layout("PPS1A", "Pulse messages", "own", "LGRS",
           (*COARSE, replace(BOOT, default=0),
            integer("pulse", "pulse number: the instrument's seconds since it booted", 0),
            real("btc_offset", "approximate BTC at the message's arrival minus the tag", "s"),
            real("rtc", "RTC reading at the message's arrival", "s"), FLAGS),
           plotted=("btc_offset", "rtc"),
           note="The tag is the pulse's own time. Both readings are the stamps of the SFDU that "
           "carried the message, so they include its travel time, about 30 ms."),
    Layout("IHS1A", "Instrument health", "own", "LGRS",
           (*COARSE, real("clock_difference", "onboard estimate of own minus other clock", "s", 0),
            snr("s_snr", "S-band"), snr("ka_snr", "Ka-band"), FLAGS),
           plotted=("clock_difference", "s_snr", "ka_snr")),
    Layout("TCP1A", "Time-correlation packets", "own", "UTC",
           (*FINE, STATION, PACKET_RTC, BIT_RATE,
            integer("length", "packet length L, from the Threshold field", units="byte"), FLAGS),
           identity=("station",), plotted=("rtc", "bit_rate"),
           note="The tag is the Earth receive time of the packet's end: the instant of the "
           "reading, plus `LinkProfile.bit_rate_delay`, unknown latencies and the light time. The "
           "archive has no product of this name."),
)  # fmt: skip
