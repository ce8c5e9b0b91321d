"""A segment in the paper's form, as `mkmr export` writes it."""

import ctypes
from dataclasses import dataclass, field
from typing import Any

import numpy
from numpy.typing import NDArray

from . import _library
from ._library import Data, call, flat, span, whole
from .key import Key

MODULUS = 2**31 - 1


@dataclass(frozen=True)
class Matrices:
    segment: int
    ciphertext: NDArray[numpy.int64]
    """Its columns are v_0 to v_l."""
    rows: NDArray[numpy.int64]
    """The numbers of those that the key owns."""
    keys: NDArray[numpy.int64] = field(repr=False)
    """One s_j for each of them. They are secret: they decrypt these rows in the whole run."""


def matrices(broadcast: Data, key: Key, segment: int | None = None) -> Matrices:
    """Of the segment with that number, or else of the first in which the key has rows."""

    def copy(values: Any, *shape: int) -> NDArray[numpy.int64]:
        return numpy.array(numpy.ctypeslib.as_array(values, shape) if values else numpy.empty(shape), numpy.int64)

    array, pointer = flat(broadcast), ctypes.POINTER(_library.Matrices)()
    call("matrices_new", *span(array), key._handle.pointer, ctypes.c_int64(-1 if segment is None else whole("the segment", segment, 0)), ctypes.byref(pointer))
    try:
        own = pointer.contents
        return Matrices(own.segment, copy(own.ciphertext, own.dimension, own.columns), copy(own.rows, own.row_count), copy(own.keys, own.row_count, own.dimension))
    finally:
        _library.library.mkmr_matrices_free(pointer)
