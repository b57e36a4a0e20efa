"""Light and clocks in the barycentric frame: what happens to a signal on its way."""
