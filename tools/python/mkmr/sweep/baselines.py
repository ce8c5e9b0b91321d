"""The clip without mkmr: in clear, or under AES-GCM with a tag for each datagram, as in SRTP."""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path

import numpy
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .media import run
from .plan import CLEAR, Noise

PAYLOAD_BYTES = 1316  # seven packets of MPEG-TS
HEADER_BYTES = 12
TAG_BYTES = 16


def _header(offset: int) -> bytes:
    """It is also the nonce. Its check keeps a wrong bit from moving a datagram in clear."""
    place = offset.to_bytes(8, "big")
    return place + zlib.crc32(place).to_bytes(4, "big")


class Baseline:
    """Coded media goes as MPEG-TS. Raw media goes as its bare pixels and samples, with their place in each datagram."""

    def __init__(self, name: str, sent: Path) -> None:
        self._sent, self._is_raw = sent, sent.suffix == ".nut"
        self._aes = None if name == CLEAR else AESGCM(os.urandom(32))
        media = sent.read_bytes()
        if self._is_raw:
            packets = json.loads(run("ffprobe", "-v", "error", "-of", "json", "-show_entries", "packet=codec_type,pos,size", sent).stdout)["packets"]
            self._packets = [(packet["codec_type"] == "video", int(packet["pos"]), int(packet["size"])) for packet in packets]
            media = b"".join(media[at : at + size] for _, at, size in self._packets)
        self._media_bytes = len(media)
        self._is_plain = not self._is_raw and not self._aes
        self.stream = media if self._is_plain else b"".join(self._seal(at, media[at : at + PAYLOAD_BYTES]) for at in range(0, len(media), PAYLOAD_BYTES))

    def receive(self, noise: Noise, seed: int, scratch: Path) -> Path:
        size = HEADER_BYTES + PAYLOAD_BYTES + (TAG_BYTES if self._aes else 0)
        arrived = noise.channel(seed, None if self._is_plain else size).apply(self.stream)
        if not self._is_plain:
            payloads = self._open(arrived, size)
            arrived = self._conceal(payloads) if self._is_raw else b"".join(payloads[at] for at in sorted(payloads))
        (path := scratch / ("received" + self._sent.suffix)).write_bytes(arrived)
        return path

    def _seal(self, offset: int, payload: bytes) -> bytes:
        return _header(offset) + (self._aes.encrypt(_header(offset), payload, None) if self._aes else payload)

    def _open(self, arrived: bytes, size: int) -> dict[int, bytes]:
        """By their places. It drops what is seen to be damaged."""
        payloads = {}
        for at in range(0, len(arrived), size):
            header, rest = arrived[at : at + HEADER_BYTES], arrived[at + HEADER_BYTES : at + size]
            if header == _header(offset := int.from_bytes(header[:8], "big")):
                with suppress(InvalidTag):
                    payloads[offset] = self._aes.decrypt(header, rest, None) if self._aes else rest
        return payloads

    def _conceal(self, payloads: dict[int, bytes]) -> bytes:
        """As mkmr does: with the picture before, or grey, and with silence. Empty if nothing came."""
        media, came = numpy.zeros(self._media_bytes, numpy.uint8), numpy.zeros(self._media_bytes, bool)
        for at, payload in payloads.items():
            piece = numpy.frombuffer(payload, numpy.uint8)[: len(media) - at]
            media[at : at + len(piece)], came[at : at + len(piece)] = piece, True
        file, start, before = numpy.fromfile(self._sent, numpy.uint8), 0, numpy.full(1, 128, numpy.uint8)
        for is_picture, at, size in self._packets:
            file[at : at + size] = numpy.where(came[start : start + size], media[start : start + size], before if is_picture else 0)
            start, before = start + size, file[at : at + size] if is_picture else before
        return file.tobytes() if payloads else b""
