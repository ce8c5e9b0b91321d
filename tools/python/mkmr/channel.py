"""The simulator of `mkmr channel`, for any bytes."""

import ctypes
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from ._library import Bytes, Data, Handle, flat, options_for, span


@dataclass(frozen=True)
class ChannelStatistics:
    datagrams: int
    lost: int
    reordered: int
    repeated: int
    flipped_bits: int
    bursts: int


class Channel:
    """The options are the command's, and the same seed does the same damage as there.

    `trace` is the path of a log or of a loss pattern, such a file's bytes, or a series of truth values, of which a true
    one is a loss. With `log`, the attribute of that name has each datagram's fate as CSV.
    """

    def __init__(
        self,
        *,
        ber: float = 0,
        snr: float | None = None,
        burst: float = 0,
        burst_length: int = 64,
        loss: float = 0,
        loss_burst: float = 1,
        reorder: float = 0,
        duplicate: float = 0,
        datagram: int | None = None,
        seed: int = 1,
        trace: str | os.PathLike[str] | bytes | Iterable[int] | None = None,
        log: bool = False,
    ) -> None:
        options = options_for(
            ber=ber, snr=snr, burst=burst, burst_length=burst_length, loss=loss, loss_burst=loss_burst, reorder=reorder, duplicate=duplicate, datagram=datagram, seed=seed, log=log
        )
        if isinstance(trace, str | os.PathLike):
            trace = Path(trace).read_bytes()
        elif trace is not None and not isinstance(trace, bytes):
            trace = " ".join(map(str, trace)).encode()
        content = flat(trace or b"")
        self._handle = Handle("channel", "new", options, None if trace is None else ctypes.byref(Bytes(*span(content))))

    def push(self, data: Data) -> bytes:
        """Returns what arrives. The damage does not depend on the pieces that the bytes come in."""
        array = flat(data)
        return self._handle.bytes_of("pass", *span(array))

    def finish(self) -> bytes:
        """Ends the last datagram, and returns what was held back for reordering."""
        return self._handle.bytes_of("finish")

    def apply(self, data: Data) -> bytes:
        """Both of those, for a whole recording."""
        return self.push(data) + self.finish()

    @property
    def log(self) -> bytes:
        return self._handle.bytes_of("log")

    @property
    def statistics(self) -> ChannelStatistics:
        return ChannelStatistics(*(self._handle.statistic(field.name) for field in fields(ChannelStatistics)))
