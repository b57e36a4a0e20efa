"""The integrator: from a state and forces to a trajectory and its partial derivatives."""
