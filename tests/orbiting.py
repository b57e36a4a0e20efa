"""Orbits and flights that the tests of od/ share."""

import numpy as np

import grail
from grail.core.ephemeris import Ephemeris
from grail.od import SpacecraftArc, State
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate

EPOCH = "2012-04-10 07:00:00 TDB"
#: GRAIL-B at EPOCH, in km and km/s, good to about 60 m.
GUESS = "560.711804 -452.275432 -1640.707448 -0.571734418 1.439713672 -0.580883191"
STATE = 1e3 * np.array(GUESS.split(), float)
ET = grail.Epoch.parse(EPOCH).et


def guess():
    return grail.Orbit.from_state(STATE[:3], STATE[3:], EPOCH, "B")


def flight(length=7200.0, letter="B", craft=None):
    ephemeris = Ephemeris(grail.Epoch.parse(EPOCH).time, -length, 2 * length)
    return SpacecraftArc(
        craft or grail.Spacecraft.from_name(letter), ephemeris, 0.0, length, 6813.0
    )


def fly(forces, length=7200.0, state=STATE, values=None, **more):
    return integrate(Dynamics(flight(length, **more), forces), state, 0.0, length, values)


def state_at(position, velocity=STATE[3:], seconds=0.0, **more):
    rows = (np.atleast_2d(np.array(vector, float)) for vector in (position, velocity))
    return State(flight(**more), np.array([seconds]), *rows)


def total(force, state):
    """A force's whole acceleration at its a priori values."""
    return force.acceleration(state) + Dynamics(state.flight, [force]).terms(state, {})
