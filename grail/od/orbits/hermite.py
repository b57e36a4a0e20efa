"""The samples on which an interpolated state depends."""

WINDOW = 4
