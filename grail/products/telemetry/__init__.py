"""Level 0 telemetry: SFDUs and the BlackJack packets in them, to Level 1A products and back.

An SFDU (Standard Formatted Data Unit) is the ground system's wrapper, and BlackJack the ranging
instrument's protocol. The flight framing is not public. `LinkProfile` holds ours; no flight packet
has been decoded.

From the bytes up: `sfdu`, `reassembly`, `blackjack`, the packets' bodies in `qfit`, `messages` and
`stamps`, and then `decoder` and `encoder`. A new kind of small packet is a row in `messages`.
"""

from grail.products.telemetry.boots import BiasTimes, Boots
from grail.products.telemetry.decoder import Decoded, decode_telemetry
from grail.products.telemetry.encoder import Downlink, Stamps, encode_telemetry
from grail.products.telemetry.profile import OWN_PROFILE, SUBSECONDS, Field, LinkProfile
from grail.products.telemetry.survey import Telemetry

__all__ = [
    "OWN_PROFILE",
    "SUBSECONDS",
    "BiasTimes",
    "Boots",
    "Decoded",
    "Downlink",
    "Field",
    "LinkProfile",
    "Stamps",
    "Telemetry",
    "decode_telemetry",
    "encode_telemetry",
]
