"""The settings of a fit. A named strategy is a TOML file in ``named/``."""
