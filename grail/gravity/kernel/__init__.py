"""The compiled synthesis of spherical harmonics."""
