"""From files, a guess and a strategy to a solution: what to fit, and with which models."""
