"""Lets a worker use one batch's memory for the next."""

import ctypes
import functools
import os
import platform

DASK_TRIM_THRESHOLD = "65536"
M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h
LARGEST_KEPT_BLOCK = 32 << 20  # where glibc's own, adaptive threshold stops


@functools.cache
def keep_freed_memory() -> None:
    """Undoes the setting that Dask gives its workers, but not one that the user chose.

    Under it glibc returns every freed array to the system, and each batch faults its pages in anew.
    """
    if (
        os.environ.get("MALLOC_TRIM_THRESHOLD_") == DASK_TRIM_THRESHOLD
        and platform.libc_ver()[0] == "glibc"
    ):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK)
        mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_KEPT_BLOCK)
        # A thread's heap that is nearly full would otherwise gain and lose a second for each array.
        mallopt(M_TOP_PAD, LARGEST_KEPT_BLOCK)
