"""One module for each file format of the archive. A new format belongs here."""
