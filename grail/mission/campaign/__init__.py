"""Many orbit fits over a span: where the arcs lie, their run, and its table."""
