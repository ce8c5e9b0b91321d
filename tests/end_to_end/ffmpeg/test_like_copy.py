"""What 'ffmpeg -c copy' keeps, mkmr keeps. What an output cannot hold is converted, or named with the status 3."""

import random
import struct
from pathlib import Path

import pytest
from support import ffmpeg, hashes, mkmr, pattern, probe

pytestmark = pytest.mark.asan
CUES = "1\n00:00:00,200 --> 00:00:00,700\nHello <i>there</i>\n\n2\n00:00:00,800 --> 00:00:00,900\nÀ bientôt\n"
HDR = "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc"


def write_extras(cues=CUES, chapters=(0, 0.5, 1)):
    Path("cues.srt").write_text(cues)
    Path("font.ttf").write_bytes(random.Random(1).randbytes(70000))
    Path("tags.txt").write_text(";FFMETADATA1\ntitle=Film\n" + "".join(f"[CHAPTER]\nTIMEBASE=1/10\nSTART={10 * a:.0f}\nEND={10 * b:.0f}\ntitle=From {a}\n" for a, b in zip(chapters, chapters[1:])))
    Path("cover.png").write_bytes(ffmpeg("-f lavfi -i color=red:s=16x16 -frames:v 1 -c:v png -f image2pipe -"))


def add_projection_and_dolby_vision(path):
    """Boxes at the end of the first track's sample entry. FFmpeg's programs cannot make them."""

    def box(name, *parts):
        return struct.pack(">I", 8 + sum(map(len, parts))) + name + b"".join(parts)

    more = box(b"st3d", bytes(4), b"\1") + box(b"sv3d", box(b"svhd", bytes(5)), box(b"proj", box(b"prhd", bytes(16)), box(b"equi", bytes(20))))
    more += box(b"dvcC", b"\1\0", struct.pack(">H", 5 << 9 | 1 << 3 | 5), bytes(20))
    data = bytearray(Path(path).read_bytes())
    at = data.rindex(b"moov") - 4
    for name in [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"]:
        at = data.index(name, at) - 4
        (size,) = struct.unpack_from(">I", data, at)
        struct.pack_into(">I", data, at, size + len(more))
    data[at + size : at + size] = more
    Path(path).write_bytes(data)


def drawn_file(draw):
    kind = draw.choice(["mkv", "mp4", "mov"])

    def maybe(options, *kinds):
        return options if draw.random() < 0.6 and kind in (kinds or [kind]) else ""

    write_extras()
    options = [f"-map 0 -c:v:0 libx264 -bf {draw.choice([0, 2])}", maybe(HDR), maybe("-aspect 2"), maybe("-metadata:s:v:0 stereo_mode=left_right", "mkv")]
    for number in range(draw.randint(0, 2)):
        options += [f"-map 1 -c:a:{number}", draw.choice(["aac", "ac3", "flac" if kind == "mkv" else "alac"]), maybe(f"-metadata:s:a:{number} language=fre")]
        options += [maybe(f"-metadata:s:a:{number} {'title' if kind == 'mkv' else 'handler_name'}=Voice"), maybe(f"-disposition:a:{number} comment", "mkv")]
    options += [maybe(f"-map 2 -metadata:s:s language=ger -disposition:s forced -c:s {draw.choice(['srt', 'ass', 'webvtt']) if kind == 'mkv' else 'mov_text'}")]
    options += [maybe("-map_metadata 3 -metadata artist=Somebody -metadata creation_time=2020-01-02T03:04:05Z"), maybe("-map_chapters -1"), maybe("-timecode 01:02:03:04", "mov", "mp4")]
    options += [maybe("-attach font.ttf -metadata:s:t mimetype=font/ttf", "mkv"), maybe("-map 4 -c:v:1 copy -disposition:v:1 attached_pic", "mp4")]
    ffmpeg("-f lavfi -i testsrc2=s=64x48:d=1 -f lavfi -i sine=r=48000:d=1 -i cues.srt -i tags.txt -i cover.png", *options, f"in.{kind}")
    if maybe("turned", "mov"):
        ffmpeg(f"-i in.{kind} -map 0 -dn -c copy -metadata:s:v:0 rotate=90 turned.{kind}")
        Path(f"turned.{kind}").rename(f"in.{kind}")
    if maybe("boxes", "mp4"):
        add_projection_and_dolby_vision("in.mp4")
    return kind


def report(path):
    """All that ffprobe says, but for where things lie in the file and which program wrote it."""

    def cleaned(value):
        if isinstance(value, list):
            return [cleaned(item) for item in value]
        if not isinstance(value, dict):
            return value
        own = ["filename", "size", "pos", "bit_rate", "encoder", "major_brand", "minor_version", "compatible_brands", "vendor_id", "id"]
        return {name: cleaned(item) for name, item in value.items() if name.lower() not in own or item == "font.ttf"}

    found = cleaned(probe(path, "-show_format -show_streams -show_chapters -show_packets -show_data_hash md5"))
    found["packets"].sort(key=lambda packet: packet["stream_index"])
    return found


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 3)) for seed in range(16)])
def test_ffprobe_cannot_tell_a_round_trip_from_a_copy(seed):
    kind = drawn_file(random.Random(seed))
    # Without any -disposition, ffmpeg would make a stream the default that was none.
    ffmpeg(f"-i in.{kind} -map 0 -dn -c copy -map_metadata 0 -disposition:v:0 -dub -strict unofficial plain.{kind}")
    mkmr(f"encrypt --copy -o c.mkmr bob.key=in.{kind}", "--share" * (seed % 2))
    mkmr(f"decrypt -k bob.key -o out.{kind} c.mkmr")
    assert report(f"out.{kind}") == report(f"plain.{kind}")


def film(seconds=1, options="", **extras):
    write_extras(**extras)
    attached = "-attach font.ttf -metadata:s:t:0 mimetype=font/ttf -attach cover.png -metadata:s:t:1 mimetype=image/png"
    pattern("film.mkv", "64x48", seconds=seconds, sound=True, options=f"-i cues.srt -i tags.txt -map 0 -map 1 -map 2 -map_metadata 3 -c:v libx264 -c:a flac -c:s srt {attached} {options}")


def codecs(path):
    return [stream.get("codec_name") for stream in probe(path)["streams"]]


def cues(path):
    return ffmpeg("-copyts -i", path, "-map 0:s -f srt -").decode().replace("\r", "").strip()


def has_its_files(path):
    font = ffmpeg("-dump_attachment:t:0 out.ttf -i", path, "-t 0 -f null -") or Path("out.ttf").read_bytes()
    cover = probe(path, "-show_streams -select_streams v:1")["streams"][0]
    return font == Path("font.ttf").read_bytes() and cover["disposition"]["attached_pic"] and ffmpeg("-i", path, "-map 0:v:1 -c copy -f image2pipe -") == Path("cover.png").read_bytes()


@pytest.mark.parametrize("options", ["", "--share -c:v libx264 -c:a flac"])
def test_subtitles_covers_and_fonts_travel_by_default(options):
    film()
    mkmr("encrypt -o c.mkmr bob.key=film.mkv", options)
    mkmr("decrypt -c:a flac -k bob.key -o out.mkv c.mkmr")
    assert cues("out.mkv") == CUES.strip() and has_its_files("out.mkv")


def test_the_muxer_and_the_demuxer_carry_them_too(ff):
    film()
    ff("-i film.mkv -map 0 -c copy -mkmr_keys bob.key c.mkmr")
    mkmr("decrypt -k bob.key -o out.mkv c.mkmr")
    ff("-mkmr_key bob.key -i c.mkmr -map 0 -c copy again.mkv")
    assert has_its_files("out.mkv") and sorted(codecs("again.mkv"), key=str) == sorted(codecs("film.mkv"), key=str)


@pytest.mark.parametrize("output, codec", [("out.mp4", "mov_text"), ("out.webm", "webvtt")])
def test_subtitles_are_converted_and_a_font_is_named(output, codec):
    film()
    mkmr("encrypt --copy -o c.mkmr bob.key=film.mkv")
    assert "the attachment 'font.ttf'" in mkmr("decrypt -an -k bob.key c.mkmr -o", output, status=3).log
    assert codec in codecs(output) and cues(output) == CUES.strip()
    mkmr("decrypt -y -an --no-attachments -k bob.key c.mkmr -o", output)


def test_what_has_no_place_is_named():
    film(options=HDR)
    mkmr("encrypt -o c.mkmr bob.key=film.mkv")
    assert "nut cannot hold the HDR colours" in mkmr("decrypt -sn --no-attachments -k bob.key -o out.nut c.mkmr", status=3).log
    assert "nut cannot hold the durations" in mkmr("decrypt -y -vn --no-attachments -k bob.key -o out.nut c.mkmr", status=3).log
    log = mkmr("decrypt -k bob.key -o out.wav c.mkmr").log
    assert all(name in log for name in ["leaving out video", "leaving out subrip", "the cover", "the chapters"])
    assert "warning" not in mkmr("decrypt -y -vn -sn --no-chapters -k bob.key -o out.wav c.mkmr").log
    assert probe("out.wav", "-show_format")["format"]["tags"]["title"] == "Film"
    assert "paper profile carries only" in mkmr("encrypt -y --profile paper -t 0.1 -o c.mkmr bob.key=film.mkv", status=3).log


def test_side_data_that_has_no_place_is_named():
    add_projection_and_dolby_vision(pattern("in.mp4", "64x48", seconds=0.2, options="-c:v libx264"))
    mkmr("encrypt --copy -o c.mkmr bob.key=in.mp4")
    log = mkmr("decrypt -k bob.key -o out.ts c.mkmr", status=3).log
    assert all(name in log for name in ["spherical", "stereo_3d", "dolby_vision"]) and hashes("out.ts") == hashes("in.mp4")


def test_each_recipient_gets_the_files_tags():
    film()
    Path("list.csv").write_text("key,input,map\nalice.key,film.mkv,V\nbob.key,film.mkv,a\n")
    mkmr("encrypt --copy --list list.csv -o c.mkmr")
    mkmr("decrypt -k bob.key -o out.mka c.mkmr")
    assert codecs("out.mka") == ["flac"] and probe("out.mka", "-show_format")["format"]["tags"]["title"] == "Film"


def test_a_late_viewer_goes_without_the_files():
    film(4, "-g 10")
    broadcast = mkmr("encrypt --copy -o - bob.key=film.mkv").stdout
    assert "going without 2 attachments" in mkmr("decrypt --live -k bob.key -o out.mkv -", input=broadcast[len(broadcast) * 2 // 3 :]).log
    assert hashes("out.mkv")[-10:] == hashes("film.mkv")[-10:]


def times(path):
    found = probe(path, "-show_chapters -show_packets -select_streams s")
    return [(float(one["pts_time"]), float(one["duration_time"])) for one in found["packets"]], [(float(one["start_time"]), float(one["end_time"])) for one in found["chapters"]]


def test_a_cut_shortens_subtitles_and_chapters_and_keeps_the_files():
    film(12, "-g 100 -sc_threshold 0 -bf 0", cues="1\n00:00:03,000 --> 00:00:07,000\nOne\n\n2\n00:00:07,000 --> 00:00:12,000\nTwo\n", chapters=(0, 1, 7, 11, 12))
    mkmr("encrypt -t 8 -o sent.mkmr bob.key=film.mkv")
    mkmr("decrypt -an -k bob.key -o sent.mkv sent.mkmr")
    assert times("sent.mkv") == ([(3, 4), (7, 1)], [(0, 1), (1, 7), (7, 8)])
    mkmr("decrypt -an -k bob.key -ss 6 -t 1.5 -o raw.mkv sent.mkmr")
    assert times("raw.mkv") == ([(0, 1), (1, 0.5)], [(0, 1), (1, 1.5)]) and has_its_files("raw.mkv")
    mkmr("encrypt --copy -o c.mkmr bob.key=film.mkv")
    # Matroska shows the two seconds from the key frame on.
    mkmr("decrypt -k bob.key -ss 6 -t 3 -o copied.mkv c.mkmr")
    assert times("copied.mkv") == ([(2, 1), (3, 2)], [(0, 3), (3, 5)])
