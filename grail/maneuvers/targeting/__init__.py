"""The design of single manoeuvres: what they aim at, and the searches that reach it."""
