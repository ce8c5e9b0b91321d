"""Puts the clip on air in each form, and takes it off the air again."""

from pathlib import Path

from .. import Key
from .._library import built_file
from .baselines import Baseline
from .media import run
from .plan import Form, Run


def _unless_default(option: str, value: str, default: str = "auto") -> list[str]:
    return [option, value] if value != default else []


class Sender:
    def __init__(self, sent: Path, scratch: Path) -> None:
        self._sent, self._scratch = sent, scratch
        self._command = built_file("mkmr", ".")
        self._key = scratch / "viewer.key"
        Key.generate().save(self._key)
        self._baselines: dict[Form, Baseline] = {}

    def _path_of(self, form: Form) -> Path:
        return self._scratch / f"{form.profile} {form.fec} {form.fec_code}.mkmr"

    def size_of(self, form: Form) -> int:
        return len(self._baselines[form].stream) if form.is_baseline else self._path_of(form).stat().st_size

    def prepare(self, form: Form) -> None:
        if form.is_baseline:
            self._baselines[form] = Baseline(form.profile, self._sent)
        elif not (path := self._path_of(form)).exists():
            options = [*(["--copy"] if self._sent.suffix == ".ts" else []), *_unless_default("--fec-code", form.fec_code)]
            run(self._command, "encrypt", "-q", *options, "--profile", form.profile, "--fec", form.fec, "-o", path, f"{self._key}={self._sent}")

    def receive(self, this: Run, scratch: Path) -> Path:
        """Returns what a viewer gets, as a file for ffmpeg. It is missing or empty if that is nothing."""
        form = this.form
        if form.is_baseline:
            return self._baselines[form].receive(this.noise, this.seed, scratch)
        (scratch / "arrived.mkmr").write_bytes(this.noise.channel(this.seed).apply(self._path_of(form).read_bytes()))
        options = [*_unless_default("--conceal", form.conceal), *_unless_default("--decoder", form.decoder, "exact")]
        frames = ["-c:v", "rawvideo", "-c:a", "pcm_f32le", "-o", scratch / "received.nut"]
        run(self._command, "decrypt", "--threads", 1, *options, "-k", self._key, *frames, scratch / "arrived.mkmr", may_fail=True)
        return scratch / "received.nut"
