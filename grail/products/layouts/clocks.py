"""Our own layouts for the products that relate the clocks (Level-1 ATBD, JPL D-75862).

A tag is exact, and what another clock reads at that instant is a float beside it: an offset from
the tag for BTC, UTC and TDB, and the reading itself for RTC, which counts from its own boot.
"""

from grail.products.layouts.columns import COARSE, FINE, FLAGS, SECONDS, integer, real, vector
from grail.products.layouts.onboard import BIT_RATE, BOOT, CYCLES, FRACTION, PACKET_RTC, STATION
from grail.products.schema import Layout

CLOCKS = (
    Layout("TC11A", "Arrival of pulses on BTC", "own", "BTC",
           (*COARSE, FRACTION, CYCLES,
            real("offset", "BTC at the last pulse's arrival minus the tag", "s"), FLAGS),
           plotted=("offset",)),
    Layout("TC21A", "LGRS to BTC", "own", "LGRS",
           (*COARSE, BOOT, real("offset", "BTC minus the tag, at a pulse", "s"), FLAGS),
           plotted=("offset",)),
    Layout("TC31A", "BTC to RTC", "own", "BTC",
           (*COARSE, FRACTION, real("rtc", "RTC reading at `time + fraction`", "s"), FLAGS),
           plotted=("rtc",)),
    Layout("TC41A", "LGRS to RTC", "own", "LGRS",
           (*COARSE, BOOT, real("rtc", "RTC reading at the tag, which is a pulse", "s"), FLAGS),
           plotted=("rtc",)),
    Layout("TC51A", "RTC to UTC", "own", "UTC",
           (*FINE, STATION, PACKET_RTC, BIT_RATE,
            real("delay", "bit-rate delay: the packet's end left at the RTC `rtc + delay`", "s"),
            FLAGS),
           identity=("station",), plotted=("rtc", "delay"),
           note="The tag is the Earth receive time of the packet's end. Light time and unknown "
           "latencies are not removed."),
    Layout("TC61A", "UTC to TDB", "own", "UTC",
           (SECONDS, real("offset", "TDB minus UTC at DSS-24", "s"), FLAGS), plotted=("offset",),
           note="The offset steps by 1 s at a leap second."),
    Layout("LTM1A", "Light time to a station", "own", "TDB",
           (*FINE, STATION, real("light_time", "TDB of reception minus the tag", "s"),
            vector("position", "spacecraft from the Moon's centre, on J2000 axes", "m", 0), FLAGS),
           identity=("station",), plotted=("light_time",),
           note="The tag is the time of transmission."),
    Layout("DEL1A", "Offset between the two instrument clocks", "own", "TDB",
           (SECONDS, real("eps_time", "A's LGRS + bias reading minus B's, both at the tag", "s"),
            real("eps_time_error", "formal error of `eps_time`", "s", 0),
            real("eps_drift", "`eps_time` plus a constant for each track, which joins the "
                 "tracks' ends; not a rate", "s"),
            integer("track", "number of the interval of unbroken phase", 0), FLAGS),
           flags={"new_track": (0, "first record of a track"),
                  "ka_filled": (1, "from Ka-band phase, levelled to the S band around it"),
                  "code_jump": (2, "whole code cycles were added to a pseudorange"),
                  "reboot": (3, "first record after a reboot of either instrument")},
           plotted=("eps_time", "eps_drift")),
    Layout("SBR1B", "S-band range", "own", "TDB",
           (SECONDS, real("range", "biased range: the mean of the two carrier-smoothed "
                          "pseudoranges at the tag", "m"), FLAGS),
           flags={"phase_break": (0, "first record of a new bias"),
                  "glitch": (1, "disagrees with KBR1C")},
           plotted=("range",), note="The reader adds `segment`, as for KBR1C."),
    Layout("USO1A", "Measured oscillator frequency", "own", "UTC",
           (*COARSE, real("x_frequency", "X-band beacon, per second of proper time", "Hz"),
            real("frequency_offset", "frequency over its nominal value, minus 1; positive for a "
                 "clock that gains on proper time", "1"),
            real("frequency_offset_error", "formal error of that offset", "1", 0),
            real("span", "length of the interval that the estimate averages", "s", 0), FLAGS),
           plotted=("frequency_offset",),
           note="The tag is the middle of the interval, as received on Earth."),
    Layout("REL1A", "Proper time", "own", "TDB",
           (*COARSE, real("offset", "proper time minus TDB, up to a constant of the arc", "s"),
            real("rate", "rate of proper time with respect to TDB, minus 1", "s/s"), FLAGS),
           plotted=("offset", "rate")),
)  # fmt: skip
