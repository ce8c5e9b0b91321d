"""What a sweep runs: each form of the clip through each channel, with each seed."""

import hashlib
import inspect
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import Channel, Error

CLEAR = "in clear"
AES_GCM = "AES-GCM for each packet"
_OPTIONS = [name for name in inspect.signature(Channel).parameters if name not in ("seed", "log")]


@dataclass(frozen=True)
class Form:
    """A broadcast and the way it is read, or one of the two baselines."""

    profile: str
    fec: int = 0
    conceal: str = "auto"
    fec_code: str = "auto"
    decoder: str = "exact"

    @property
    def is_baseline(self) -> bool:
        return self.profile in (CLEAR, AES_GCM)

    def __str__(self) -> str:
        chosen = [name for name in ["fec", "fec_code", "conceal", "decoder"] if getattr(self, name) != getattr(Form, name)]
        return self.profile + "".join(f" --{name.replace('_', '-')} {getattr(self, name)}" for name in chosen)


def combine_forms(profiles: list[str], fecs: list[int], codes: list[str], conceals: list[str], decoders: list[str]) -> list[Form]:
    """Each choice goes to the profiles that have it, and at least one must."""
    if "published" in decoders and "paper" not in profiles:
        raise Error("only the paper profile has a published decoder", "add it to --profiles")
    if "sliding" in codes and "air" not in profiles:
        raise Error("only the air profile has sliding parity", "add it to --profiles")
    if codes != ["auto"] and not any(fecs):
        raise Error("a code of parity is named, but no percentage", "add one, such as --fec 0,30")
    forms = (
        Form(profile, fec, conceal, code if fec and profile == "air" else "auto", decoder if profile == "paper" else "exact")
        for profile, fec, code, conceal, decoder in itertools.product(profiles, fecs, codes, conceals, decoders)
    )
    return [*dict.fromkeys(forms), Form(CLEAR), Form(AES_GCM)]


@dataclass(frozen=True)
class Noise:
    """A channel's options. The first is the one that a curve runs along."""

    options: tuple[tuple[str, str], ...]

    def channel(self, seed: int, datagram: int | None = None) -> Channel:
        given: dict[str, Any] = {"datagram": datagram, **dict(self.options)}
        return Channel(**given, seed=seed)

    def __str__(self) -> str:
        return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in self.options)

    @property
    def family(self) -> str:
        """The same for the points of one curve."""
        return f"--{self.options[0][0].replace('_', '-')} {Noise(self.options[1:])}".strip()

    @property
    def identity(self) -> str:
        """A trace counts by its content."""
        trace = dict(self.options).get("trace")
        return str(self) + (hashlib.sha256(Path(trace).read_bytes()).hexdigest() if trace else "")


def parse_noises(text: str) -> list[Noise]:
    """Takes such as loss=0.01,0.05:loss-burst=4, or trace=FILE."""
    options = []
    for option in [text] if text.startswith("trace=") and Path(text[6:]).is_file() else text.split(":"):
        name, _, values = option.partition("=")
        if name.replace("-", "_") not in _OPTIONS or not values:
            raise Error(f"'{option}' is not an option of the simulator", "write such as loss=0.01,0.05:loss-burst=4, with any of " + ", ".join(_OPTIONS))
        options.append((name.replace("-", "_"), values))
    (name, values), *others = options
    noises = [Noise(((name, value), *others)) for value in ([values] if Path(values).is_file() else values.split(","))]
    for noise in noises:
        try:
            noise.channel(1)
        except Error as error:
            raise Error(f"{noise}: {error}", error.hint) from None
    return noises


@dataclass(frozen=True)
class Run:
    form: Form
    noise: Noise
    seed: int


@dataclass(frozen=True)
class Encoding:
    """How the clip is made into what is sent."""

    codec: str = "libx264"
    bit_rate: str = "2M"
    gop: int = 25
    size: str | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Plan:
    clip: str
    encoding: Encoding
    forms: list[Form]
    noises: list[Noise]
    seeds: list[int]
    frame: int | None = None
    """The picture for the contact sheet; by default the one in the middle."""

    def runs(self) -> list[Run]:
        return list(dict.fromkeys(Run(form, noise, seed) for noise in self.noises for form in self.forms for seed in self.seeds))
