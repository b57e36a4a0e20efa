"""The navigation requirements, and the check of a pair of orbits against them."""
