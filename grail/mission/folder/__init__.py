"""What a mission's folder holds, and keeping a run's output apart from it."""
