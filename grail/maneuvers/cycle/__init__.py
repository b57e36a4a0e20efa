"""The weekly cycle of the extended mission: its reference, its flight and its Monte Carlo."""
