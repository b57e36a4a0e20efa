"""The Level-1 loop: clocks, KBR1C and orbits, each from the others, and its report."""
