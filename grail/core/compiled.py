"""The one way in which hot loops are compiled: cached on disk, without the GIL."""

from numba import njit

compiled = njit(cache=True, nogil=True, error_model="numpy")
