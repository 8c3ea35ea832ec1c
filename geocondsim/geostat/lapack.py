"""Cholesky factors and triangular solves that several threads can work on at once.

SciPy's own wrappers hold the interpreter lock, and NumPy's Cholesky factor takes three times as long. So the routines
that SciPy publishes for Cython are called here through `ctypes`, which lets go of the lock.

LAPACK reads a NumPy matrix as its transpose. A lower triangle here is therefore an upper one there.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

_MIRROR_BLOCK = 128
"""A triangle is copied to the other side in strips of this width, which stay in the processor's cache."""

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower triangular L with L Lᵀ = ``matrix``, which it may overwrite. Only the lower triangle is read.

    Raises `numpy.linalg.LinAlgError` if the matrix is not positive definite.
    """
    matrix = np.require(matrix, float, ["C", "W"])
    size = len(matrix)
    if size:
        _call_checked("dpotrf", b"U", size, matrix, size)
        if not np.isfinite(matrix[-1, -1]):
            raise np.linalg.LinAlgError("the matrix holds a value that is not finite")
        _call("dlaset", b"L", size - 1, size - 1, 0.0, 0.0, matrix.ravel()[1:], size)
    return matrix


def solve(lower: np.ndarray, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    """L⁻¹, or L⁻ᵀ, times a vector or columns."""
    result = np.array(columns, float, order="C")
    size = len(result)
    if lower.shape != (size, size):
        raise ValueError(f"a factor of shape {lower.shape} does not suit {size} rows")
    if result.size:
        if lower.dtype != float or lower.strides[1] != lower.itemsize or lower.strides[0] < size * lower.itemsize:
            lower = np.array(lower, float, order="C")
        # A corner of a larger matrix is read where it lies.
        row_length = lower.strides[0] // lower.itemsize
        count = result.size // size
        if count == 1:
            _call("dtrsv", b"U", b"N" if transposed else b"T", b"N", size, lower, row_length, result, 1)
        else:
            turn = b"T" if transposed else b"N"
            _call("dtrsm", b"R", b"U", turn, b"N", count, size, 1.0, lower, row_length, result, count)
    return result


def inverse(lower: np.ndarray) -> np.ndarray:
    """L⁻¹."""
    result = np.array(lower, float, order="C")
    _call_checked("dtrtri", b"U", b"N", len(result), result, len(result))
    return result


def inverse_of_product(lower: np.ndarray) -> np.ndarray:
    """(L Lᵀ)⁻¹."""
    result = np.array(lower, float, order="C")
    _call_checked("dpotri", b"U", len(result), result, len(result))
    for start in range(0, len(result), _MIRROR_BLOCK):
        stop = start + _MIRROR_BLOCK
        result[start:stop, stop:] = result[stop:, start:stop].T
        corner = result[start:stop, start:stop]
        corner += np.tril(corner, -1).T
    return result


def _call_checked(name: str, *arguments: bytes | float | np.ndarray) -> None:
    """Call a routine whose last argument tells of a failure."""
    failure = np.zeros(1, np.int64)
    _call(name, *arguments, failure)
    if failure[0]:
        raise np.linalg.LinAlgError("the matrix is not positive definite")


def _call(name: str, *arguments: bytes | float | np.ndarray) -> None:
    """Fortran takes every argument by its address."""
    routine, integer = _routine(name)

    def address(argument: bytes | float | np.ndarray) -> object:
        if isinstance(argument, np.ndarray):
            return argument.ctypes.data
        if isinstance(argument, bytes):
            return argument
        return ctypes.byref(ctypes.c_double(argument) if isinstance(argument, float) else integer(argument))

    routine(*map(address, arguments))


@cache
def _routine(name: str) -> tuple[Callable[..., None], type]:
    """The function, and the type of its whole numbers. Its capsule is named by its signature in C."""
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    signature = _capsule_name(capsule)
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))
    return prototype(_capsule_pointer(capsule, signature)), ctypes.c_int if b" int *" in signature else ctypes.c_int64
