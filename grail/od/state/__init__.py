"""What every model works with: one spacecraft's arc, its states, and labelled parameters."""
