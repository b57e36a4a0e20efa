"""Notes on the telemetry that was lost in quantity, from the counts of damage."""

from collections.abc import Mapping

from grail.core.notes import Note, Severity

_NOTED_SHARE = 0.01
_SERIOUS_SHARE = 0.1

# The causes that lose SFDUs; packets that never passed their check; and good packets.
_LOST_SFDUS = {
    "missing_sfdus": "they are not in the files, or their headers are damaged",
}
_BAD_PACKETS = {
    "broken_packets": "their framing is broken",
    "bad_crc": "they fail their check",
}
_UNUSED_PACKETS = {
    "malformed_packets": "their bodies are not of the expected form",
    "no_bias_time": "they are from a boot that the LTB00 lacks; add that boot's bias time",
}


def loss_notes(damage: Mapping[str, int], sfdus: int, packets: int, source: str) -> list[Note]:
    """Return a note for each cause that lost over 1 % of the data; over 10 % is serious.

    `sfdus` counts those that were read from `source`, and `packets` the good ones in them.
    """
    sent_sfdus = sfdus + sum(damage.get(cause, 0) for cause in _LOST_SFDUS)
    sent_packets = packets + sum(damage.get(cause, 0) for cause in _BAD_PACKETS)
    notes = []
    for noun, total, causes in (
        ("SFDUs", sent_sfdus, _LOST_SFDUS),
        ("packets", sent_packets, _BAD_PACKETS | _UNUSED_PACKETS),
    ):
        for cause, reason in causes.items():
            lost = damage.get(cause, 0)
            if lost > _NOTED_SHARE * total:
                text = f"{lost:,} of the {total:,} {noun} of {source} are lost: {reason}."
                serious = lost > _SERIOUS_SHARE * total
                notes.append(Note(text, cause, Severity.WARNING if serious else Severity.INFO))
    return notes
