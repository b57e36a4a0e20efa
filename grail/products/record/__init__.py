"""What happened on board, and when: burns, desaturations, slews, reboots and phase resets.

``mission_events.csv`` holds the facts of GRAIL's flight. A new kind of event is named in `event`.
Events that follow from an orbit's geometry, such as eclipses, belong in `grail.events`.
"""

from grail.products.record.event import EventKind, MissionEvent
from grail.products.record.record import EventRecord, EventsLike, events_for

__all__ = ["EventKind", "EventRecord", "EventsLike", "MissionEvent", "events_for"]
