"""The direct solver: normal equations, stacked and inverted."""
