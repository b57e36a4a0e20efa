"""The true motion: where the spacecraft start, how they are turned, and their trajectories."""
