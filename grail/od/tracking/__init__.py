"""Doppler counts from the ground, merged and compressed, before any model is applied."""
