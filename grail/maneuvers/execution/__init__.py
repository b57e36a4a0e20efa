"""Burns as they were flown: their sizes, propellant and execution errors."""
