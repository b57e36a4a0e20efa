"""Manoeuvres and navigation: execution errors, targeting and events."""
