"""Array sizes and word types. Sizes are rounded up to a few values, so that a new network rarely compiles anything."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

HostOrDevice = NDArray[Any] | jax.Array
"""A field of a pytree: built in NumPy, and traced or on the device when it is read."""


def snug(size: int, least: int = 32) -> int:
    """The next size of the form 2^k or 3 * 2^k, for axes whose padding costs time."""
    power = roomy(size, least, factor=2)
    return 3 * power // 4 if 3 * power // 4 >= max(size, least) else power


def roomy(size: int, least: int, factor: int = 4) -> int:
    """The next size of the form least * factor^k, for axes whose padding is never read."""
    while least < size:
        least *= factor
    return least


def padded(array: NDArray[Any], *sizes: int, fill: Any = 0) -> NDArray[Any]:
    """`array` with its leading axes filled up to `sizes`."""
    result = np.full(sizes + array.shape[len(sizes) :], fill, array.dtype)
    result[tuple(slice(size) for size in array.shape)] = array
    return result


def word_type(limit: int) -> np.dtype[Any]:
    """The narrowest unsigned type in which two amounts up to `limit` can be added."""
    size = np.min_scalar_type(2 * limit + 1).itemsize
    return np.dtype(f"uint{8 * size}")  # NumPy's own choice for 64 bits is a twin type whose scalars JAX refuses


def words_of(dtype: np.dtype[Any]) -> AbstractContextManager[Any]:
    """A context in which JAX keeps `dtype`. It has an effect only on 64-bit types, and only in this thread."""
    return jax.enable_x64(True) if dtype.itemsize == 8 else nullcontext()
