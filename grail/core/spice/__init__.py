"""SPICE kernels: offline defaults, the user's own, and one lock around every call."""

from grail.core.spice.loading import body_code as body_code
from grail.core.spice.loading import borrowed_kernels as borrowed_kernels
from grail.core.spice.loading import kernel_path as kernel_path
from grail.core.spice.loading import load_kernels as load_kernels
from grail.core.spice.loading import loaded_kernels as loaded_kernels
from grail.core.spice.loading import lunar_frame as lunar_frame
from grail.core.spice.loading import spice_calls as spice_calls
