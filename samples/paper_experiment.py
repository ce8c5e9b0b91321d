#!/usr/bin/env -S sh -c 'exec "$(dirname "$0")/python.sh" "$0" "$@"'
"""The paper's experiment: four grey 512x512 pictures in the paper profile, read with both decoders."""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numpy
import skimage.color
import skimage.data
from matplotlib.figure import Figure
from numpy.typing import NDArray
from programs import ROOT, run

SIDE = 512
Picture = NDArray[numpy.uint8]


def load_pictures() -> dict[str, Picture]:
    astronaut = numpy.round(255 * skimage.color.rgb2gray(skimage.data.astronaut())).astype(numpy.uint8)
    return {"camera": skimage.data.camera(), "astronaut": astronaut, "moon": skimage.data.moon(), "brick": skimage.data.brick()}


def psnr(a: Picture, b: Picture) -> str:
    error = float(numpy.mean((a.astype(float) - b) ** 2))
    return f"{10 * math.log10(255**2 / error):.1f} dB" if error else "exact"


def decrypt(key: Path, broadcast: Path, decoder: str) -> Picture:
    pixels = run("mkmr", "decrypt", "--decoder", decoder, "-k", key, "-f", "rawvideo", "-o", "-", broadcast).stdout
    return numpy.frombuffer(pixels, numpy.uint8).reshape(SIDE, SIDE)


def ciphertext_rows(broadcast: Path, count: int) -> list[Picture]:
    """The middle byte of the first elements of the first rows. The layout is that of docs/reference/format.md."""
    pieces: list[Picture] = []
    with broadcast.open("rb") as stream:
        while sum(piece.shape[1] for piece in pieces) < SIDE * SIDE:
            block = stream.read(512)
            if not any(block):
                continue
            rows, columns, recipients = (int(word) & 0x7FFFFFFF for word in numpy.frombuffer(block, "<u4")[7:10])
            stream.read(512 * (math.ceil((22 + 8 * recipients) / 128) - 1))
            payload = numpy.frombuffer(stream.read(512 * math.ceil(rows * columns / 128)), numpy.uint8)
            pieces.append(payload[1 : 4 * count * columns : 4].reshape(count, columns).copy())
    return [row[: SIDE * SIDE].reshape(SIDE, SIDE) for row in numpy.hstack(pieces)]


def draw(rows: dict[str, list[Picture]], path: Path) -> None:
    figure = Figure(figsize=(10, 10), layout="constrained")
    for line, (title, pictures) in zip(figure.subplots(len(rows), 4), rows.items()):
        line[0].set_ylabel(title)
        for axes, picture in zip(line, pictures):
            axes.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
            axes.set(xticks=[], yticks=[])
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recipients", type=int, default=4, help="4 to 1024; 1024 leaves no filler and writes 1.1 GB")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "build/paper", help="the folder for figures.png")
    options = parser.parse_args()
    if not 4 <= options.recipients <= 1024:
        parser.error("there are 4 to 1024 recipients")
    options.output.mkdir(parents=True, exist_ok=True)
    pictures = load_pictures()

    with tempfile.TemporaryDirectory(dir=options.output) as name:
        work = Path(name)
        run("mkmr", "keygen", "-o", work, "--count", options.recipients)
        keys = sorted(work.glob("*.key"))
        for number, picture in enumerate(pictures.values()):
            (work / f"{number}.pgm").write_bytes(f"P5 {SIDE} {SIDE} 255\n".encode() + picture.tobytes())
        broadcast = work / "broadcast.mkmr"
        start = time.monotonic()
        run("mkmr", "encrypt", "--profile", "paper", "-o", broadcast, *(f"{key}={work}/{i % 4}.pgm" for i, key in enumerate(keys)))
        print(f"{len(keys)} recipients: {broadcast.stat().st_size / 1e6:.1f} MB, encrypted in {time.monotonic() - start:.2f} s\n")
        published, exact = ([decrypt(key, broadcast, decoder) for key in keys[:4]] for decoder in ["published", "exact"])
        encrypted = ciphertext_rows(broadcast, 4)

    print("| Picture | Published decoder | Exact decoder |\n|---|---|---|")
    for (title, original), noisy, clean in zip(pictures.items(), published, exact):
        print(f"| {title} | {psnr(original, noisy)} | {psnr(original, clean)} |")
    rows = {"original": list(pictures.values()), "encrypted": encrypted, "published decoder": published, "exact decoder": exact}
    draw(rows, options.output / "figures.png")
    print(f"\nSee {options.output / 'figures.png'}")


if __name__ == "__main__":
    main()
