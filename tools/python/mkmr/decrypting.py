"""A broadcast in, one recipient's authenticated records out."""

import ctypes
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy

from . import _library
from ._library import Data, Error, Handle, flat, options_for, span, text_for
from .key import Key


@dataclass(frozen=True)
class Record:
    track: int
    number: int
    """It counts the track's records in the run, so a jump shows whole records lost."""
    data: bytes
    gaps: tuple[range, ...]
    """The bytes that were lost. They read as zero."""
    pts: int
    dts: int
    duration: int
    flags: int
    run: int
    description: str


@dataclass(frozen=True)
class Statistics:
    """Counts of segments, as in mkmr/decryptor.hpp. `rebuilt` counts blocks of 512 bytes that parity brought back.

    `mended` and `unmended` count the cells that sliding parity did and did not, and `longest_wait` is in microseconds.
    """

    clean: int
    repaired: int
    lost: int
    rebuilt: int
    repeated: int
    refused: int
    foreign: int
    runs: int
    stale: int
    ended: int
    has_loss: int
    is_revoked: int
    mended: int
    unmended: int
    longest_wait: int


class Decryptor:
    """Iterate over it after each push(), flush() and finish().

    Once the good records are out, that raises Error if the bytes are no broadcast, or the key is not in it. The options
    are those of DecryptorOptions, with defaults that suit a recording.
    """

    def __init__(
        self,
        key: Key,
        *,
        threads: int = 1,
        strict: bool = False,
        reorder: int = 1024,
        late_join: bool = False,
        max_age: float | None = None,
        run: str | None = None,
        fec_wait: float = 1e9,
        channel: str | None = None,
    ) -> None:
        options = options_for(threads=threads, strict=strict, reorder=reorder, late_join=late_join, max_age=max_age, run=run, fec_wait=fec_wait, foreign_limit=0)
        if channel is not None:
            options += b":channel=" + text_for(channel.replace("\\", "\\\\").replace(":", "\\:"))
        self._handle = Handle("decryptor", "new", key._handle.pointer, options)
        self.descriptions: list[str] = []

    def push(self, data: Data) -> None:
        """Takes the next bytes, bare or in MPEG-TS."""
        array = flat(data)
        self._handle.call("push", *span(array))

    def flush(self) -> None:
        """Stops waiting for segments that may only be late."""
        self._handle.call("flush")

    def finish(self) -> None:
        self._handle.call("finish")

    def __iter__(self) -> Iterator[Record]:
        return iter(self._next, None)

    def _next(self) -> Record | None:
        pointer = ctypes.POINTER(_library.Delivery)()
        with self._handle.lock:
            while True:
                self._handle.call("next", ctypes.byref(pointer))
                if not pointer:
                    return None
                delivery = pointer.contents
                if delivery.record:
                    break
                self.descriptions = [text.decode(errors="replace") for text in delivery.descriptions[: delivery.track_count]]
            own = delivery.record.contents
            gaps = tuple(range(gap.offset, gap.offset + gap.size) for gap in delivery.gaps[: delivery.gap_count])
            description = self.descriptions[delivery.track]
            return Record(delivery.track, delivery.number, own.bytes.copy(), gaps, own.pts, own.dts, own.duration, own.flags, delivery.run, description)

    @property
    def statistics(self) -> Statistics:
        return Statistics(*(self._handle.statistic(field.name) for field in fields(Statistics)))

    @property
    def channels(self) -> list[str]:
        """The names of the key's channels that have come so far."""
        names: list[str] = []
        name = ctypes.c_char_p()
        with self._handle.lock:
            while True:
                self._handle.call("channel", ctypes.c_size_t(len(names)), ctypes.byref(name))
                if name.value is None:
                    return names
                names.append(name.value.decode())

    @property
    def run(self) -> str:
        """The identifier of the latest run."""
        with self._handle.lock:
            return str(_library.library.mkmr_decryptor_run(self._handle.pointer).decode())


@dataclass(frozen=True)
class Reception:
    records: list[Record]
    descriptions: list[str]
    statistics: Statistics

    def array(self, track: int = 0) -> "numpy.ma.MaskedArray[Any, Any]":
        """What encrypt() was given, with the elements that were lost masked. Bytes come as uint8."""
        if not 0 <= track < len(self.descriptions):
            raise Error(f"no list of tracks with a track {track} has come through")
        try:
            description = json.loads(self.descriptions[track])
            dtype, shape = numpy.dtype(description["dtype"]), tuple(description["shape"])
            data = numpy.zeros(math.prod(shape) * dtype.itemsize, numpy.uint8)
            is_lost = numpy.ones(data.size, bool)
            for record in self.records:
                if record.track == track:
                    place = slice(record.pts, record.pts + len(record.data))
                    data[place], is_lost[place] = flat(record.data), False
                    for gap in record.gaps:
                        is_lost[place][gap.start : gap.stop] = True
            mask = is_lost.reshape(-1, dtype.itemsize).any(axis=1)
            return numpy.ma.MaskedArray(data.view(dtype).reshape(shape), mask.reshape(shape))  # type: ignore[no-untyped-call]
        except (ValueError, KeyError, TypeError) as error:
            raise Error(f"track {track} is not an array", "read its records") from error


def decrypt(broadcast: Data, key: Key, *, threads: int = 1, strict: bool = False, channel: str | None = None) -> Reception:
    """Reads a whole recording. A loss shows in the result, and raises Error only with `strict` or if it is of all."""
    decryptor = Decryptor(key, threads=threads, strict=strict, channel=channel)
    decryptor.push(broadcast)
    decryptor.finish()
    records = list(decryptor)
    return Reception(records, decryptor.descriptions, decryptor.statistics)
