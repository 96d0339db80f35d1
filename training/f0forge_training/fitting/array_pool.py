"""Arrays of one shape, whose memory is used again once nothing refers to it.

In a thread, glibc hands arrays of a batch's size back to the kernel, which must then clear their
pages for the next batch.
"""

import math
import weakref

import numpy as np

_ALIGNMENT = 64  # bytes: TensorFlow copies an array that is not aligned so


class ArrayPool:
    def __init__(self, shape: tuple[int, ...], dtype: type) -> None:
        self._shape, self._dtype = shape, dtype
        self._n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
        self._free: list[memoryview] = []

    def empty(self) -> np.ndarray:
        try:
            memory = self._free.pop()
        except IndexError:
            memory = self._allocate()
        # Every view of this array keeps it alive, and so does a tensor that shares its memory.
        array: np.ndarray = np.frombuffer(memory, self._dtype)
        weakref.finalize(array, self._free.append, memory)
        return array.reshape(self._shape)

    def _allocate(self) -> memoryview:
        memory = np.empty(self._n_bytes + _ALIGNMENT, np.uint8)
        start = -memory.ctypes.data % _ALIGNMENT
        return memory[start : start + self._n_bytes].data
