"""SPICE kernels: offline defaults, the user's own, and one lock around every call."""

from grail.core.spice.loading import (
    body_code,
    borrowed_kernels,
    kernel_path,
    load_kernels,
    loaded_kernels,
    lunar_frame,
    spice_calls,
)

__all__ = [
    "body_code",
    "borrowed_kernels",
    "kernel_path",
    "load_kernels",
    "loaded_kernels",
    "lunar_frame",
    "spice_calls",
]
