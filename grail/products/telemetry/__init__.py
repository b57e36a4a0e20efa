"""Level 0 telemetry: SFDUs and the BlackJack packets in them, to Level 1A products and back.

The flight framing is not public. `LinkProfile` holds ours; no flight packet has been decoded.
"""

from grail.products.telemetry.boots import Boots
from grail.products.telemetry.decoder import Decoded, decode_telemetry
from grail.products.telemetry.encoder import Downlink, encode_telemetry
from grail.products.telemetry.profile import OWN_PROFILE, SUBSECONDS, LinkProfile
from grail.products.telemetry.survey import Telemetry

__all__ = [
    "OWN_PROFILE",
    "SUBSECONDS",
    "Boots",
    "Decoded",
    "Downlink",
    "LinkProfile",
    "Telemetry",
    "decode_telemetry",
    "encode_telemetry",
]
