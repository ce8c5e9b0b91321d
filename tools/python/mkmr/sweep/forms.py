"""Puts the clip on air in each form, and takes it off the air again."""

import os
from contextlib import suppress
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .. import Key
from .._library import built_file
from .media import run
from .plan import AES_GCM, CLEAR, Form, Run

# As in SRTP, each datagram has its own tag. This one also has its nonce, and holds seven packets of MPEG-TS.
PAYLOAD_BYTES = 1316
NONCE_BYTES = 12
SEALED_BYTES = NONCE_BYTES + PAYLOAD_BYTES + 16


class Sender:
    def __init__(self, sent: Path, scratch: Path) -> None:
        self._sent, self._scratch = sent, scratch
        self._command = built_file("mkmr", ".")
        self._key = scratch / "viewer.key"
        Key.generate().save(self._key)
        self._aes = AESGCM(os.urandom(32))

    def path_of(self, form: Form) -> Path:
        return self._sent if form.profile == CLEAR else self._scratch / f"{form.profile} {form.fec}.mkmr"

    def prepare(self, form: Form) -> None:
        path = self.path_of(form)
        if form.profile == AES_GCM:
            clear = self._sent.read_bytes()
            nonces = {at: at.to_bytes(NONCE_BYTES, "big") for at in range(0, len(clear), PAYLOAD_BYTES)}
            path.write_bytes(b"".join(nonce + self._aes.encrypt(nonce, clear[at : at + PAYLOAD_BYTES], None) for at, nonce in nonces.items()))
        elif not path.exists():
            copy = ["--copy"] if self._sent.suffix == ".ts" else []
            run(self._command, "encrypt", "-q", *copy, "--profile", form.profile, "--fec", form.fec, "-o", path, f"{self._key}={self._sent}")

    def receive(self, this: Run, scratch: Path) -> Path:
        """Returns what a viewer gets, as a file for ffmpeg. It is missing if that is nothing."""
        form = this.form
        arrived = this.noise.channel(this.seed, SEALED_BYTES if form.profile == AES_GCM else None).apply(self.path_of(form).read_bytes())
        if form.is_baseline:
            (scratch / "received.ts").write_bytes(arrived if form.profile == CLEAR else self._open(arrived))
            return scratch / "received.ts"
        conceal = ["--conceal", form.conceal] if form.conceal != "auto" else []
        (scratch / "arrived.mkmr").write_bytes(arrived)
        frames = ["-c:v", "rawvideo", "-c:a", "pcm_f32le", "-o", scratch / "received.nut"]
        run(self._command, "decrypt", "--threads", 1, *conceal, "-k", self._key, *frames, scratch / "arrived.mkmr", may_fail=True)
        return scratch / "received.nut"

    def _open(self, arrived: bytes) -> bytes:
        """Drops what is damaged or repeated, and puts the rest in order."""
        payloads = {}
        for at in range(0, len(arrived), SEALED_BYTES):
            nonce, sealed = arrived[at : at + NONCE_BYTES], arrived[at + NONCE_BYTES : at + SEALED_BYTES]
            with suppress(InvalidTag, ValueError):
                payloads[nonce] = self._aes.decrypt(nonce, sealed, None)
        return b"".join(payloads[nonce] for nonce in sorted(payloads))
