"""Settings that make the whole process quicker. Only the command line makes them: a library must not."""

import atexit
import ctypes
import gc
import os
from contextlib import suppress

_OBJECTS_BETWEEN_COLLECTIONS = 400_000
"""About twice as many as the imports of a map make, so that those alone start no collection."""

# The numbers of glibc's mallopt(3).
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_MALLOC = {_M_TRIM_THRESHOLD: 2**27, _M_TOP_PAD: 2**24, _M_MMAP_THRESHOLD: 2**25, _M_ARENA_MAX: 1}


def tune_process() -> None:
    """Call this before NumPy is imported."""
    # The numerics hold BLAS to one thread. Its idle threads would only spin, and take a core from the start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many lasting objects as they load. Searching those for garbage takes a tenth of a run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if _has_glibc():
        # It would hand each freed array back to the system, which must clear those pages again for the next one.
        for setting, value in _MALLOC.items():
            ctypes.CDLL(None).mallopt(setting, value)


def _has_glibc() -> bool:
    with suppress(AttributeError, ValueError, OSError):
        return bool(os.confstr("CS_GNU_LIBC_VERSION"))
    return False
