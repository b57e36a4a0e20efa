"""Files of gravity fields and topography. A new format of either belongs here."""
