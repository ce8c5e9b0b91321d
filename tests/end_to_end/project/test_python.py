"""The Python package and mkmr-sweep, from the checkout. test_package.py installs them."""

import csv
import json
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from datetime import datetime, timedelta
from pathlib import Path

import numpy
import pytest
from support import BUILD, LIMIT, ROOT, ffmpeg, info, pattern, probe, run, wait_for_bytes
from support import mkmr as command

os.environ["MKMR_BIN"] = str(BUILD / "tools")
sys.path.insert(0, str(ROOT / "tools/python"))
SWEEP = BUILD / "tools/mkmr-sweep"


@pytest.fixture
def mkmr():
    """Not at the top, as the other builds' runs collect this file too."""
    import mkmr

    return mkmr


def test_keys(mkmr):
    key = mkmr.Key.generate()
    key.save(Path("new.key"))
    assert key == mkmr.Key.load("new.key") == mkmr.Key.parse(key.text().lower()) != mkmr.Key.load("bob.key")
    assert command("keygen --show new.key").stdout.decode().split()[0] == key.fingerprint and key.text()[12:] not in repr(key)
    with pytest.raises(mkmr.Error, match="cannot create key file") as raised:
        key.save("new.key")
    assert "never overwritten" in raised.value.hint
    with pytest.raises(TypeError):
        pickle.dumps(key)


@pytest.mark.parametrize("profile", ["exact", "air", "paper"])
def test_arrays_and_bytes_come_back(mkmr, profile):
    random = numpy.random.default_rng(1)
    messages = [random.normal(size=(90, 300)).T[::2], b"text", random.integers(0, 9, (4, 5, 6)).astype(">i2"), b"", numpy.array(7)]
    keys = [mkmr.Key.generate() for _ in messages]
    broadcast = mkmr.encrypt(dict(zip(keys, messages)), profile=profile)
    for key, message in zip(keys, messages):
        got = mkmr.decrypt(broadcast, key, strict=True).array()
        assert not got.mask.any() and (got.tobytes() == message if isinstance(message, bytes) else got.dtype == message.dtype and numpy.array_equal(got, message))
    with pytest.raises(mkmr.Error, match="not a recipient"):
        mkmr.decrypt(broadcast, mkmr.Key.generate())


def test_what_is_lost_is_masked_and_the_channel_is_the_commands(mkmr):
    key, sent = mkmr.Key.load("bob.key"), numpy.arange(200000, dtype=numpy.uint32)
    Path("c.mkmr").write_bytes(broadcast := mkmr.encrypt({key: sent}, profile="air"))
    channel = mkmr.Channel(loss=0.1, snr=8, reorder=0.01, seed=3, log=True)
    damaged = channel.apply(broadcast)
    assert damaged == command("channel --loss 0.1 --snr 8 --reorder 0.01 --seed 3 --log log.csv -o - c.mkmr").stdout == mkmr.Channel(trace="log.csv").apply(broadcast)
    assert channel.log == Path("log.csv").read_bytes() and mkmr.Channel(trace=numpy.array([False, True]), datagram=1).apply(b"abcd") == b"ac"
    reception = mkmr.decrypt(damaged, key)
    got = reception.array()
    assert (got == sent).all() and 0.85 < got.count() / sent.size < 0.95
    assert 0 <= channel.statistics.lost - reception.statistics.lost < 12 and reception.statistics.repaired > 0


def test_numpys_values_are_taken_and_no_number_wraps(mkmr):
    key = mkmr.Key.load("bob.key")
    encryptor = mkmr.Encryptor([key], share=numpy.True_, fec=numpy.int8(10))
    track = encryptor.add_track(key)
    for wrong in [{"pts": 2**63}, {"pts": numpy.uint64(2**63)}, {"dts": -(2**63) - 1}, {"duration": 2**64}, {"flags": 2**32}, {"flags": -1}, {"track": 2**64}]:
        with pytest.raises(OverflowError, match=next(iter(wrong))):
            encryptor.write(**{"track": track, "data": b"x"} | wrong)
    with pytest.raises(ValueError, match="mask"):
        encryptor.write(track, numpy.ma.MaskedArray([1, 2], [0, 1]))
    encryptor.write(numpy.int64(track), numpy.ma.MaskedArray([1, 2], dtype="u1"), pts=numpy.int64(2**63 - 1), flags=2**32 - 1)
    broadcast = encryptor.finish()
    assert [(record.data, record.pts, record.flags) for record in mkmr.decrypt(broadcast, key).records] == [(b"\1\2", 2**63 - 1, 2**32 - 1)]
    with pytest.raises(OverflowError, match="segment"):
        mkmr.matrices(broadcast, key, 2**64)
    assert mkmr.Channel(ber=0.01, seed=2**64 - 1).apply(broadcast) == command(f"channel --ber 0.01 --seed {2**64 - 1} -o - -", input=broadcast).stdout
    with pytest.raises(mkmr.Error, match="seed"):
        mkmr.Channel(seed=2**64)


def test_a_time_that_is_refused_changes_nothing(mkmr):
    key, sizes = mkmr.Key.load("bob.key"), []
    for is_refused in [False, True]:
        encryptor = mkmr.Encryptor([key], live=True, fec=30)
        track, size = encryptor.add_track(key), []
        for step in range(20):
            if is_refused:
                with pytest.raises(mkmr.Error, match="not one in seconds"):
                    encryptor.poll(1e12)
            encryptor.write(track, bytes(3000))
            size.append(len(encryptor.poll(step / 100)))
        sizes.append(size)
    assert sizes[0] == sizes[1] and sum(sizes[0]) > 0


def test_it_exchanges_media_with_the_command(mkmr):
    keys = [mkmr.Key.load(f"{name}.key") for name in ["alice", "bob"]]
    with open("c.mkmr", "wb") as file:
        encryptor = mkmr.Encryptor(keys, share=True, fec=10, sink=file.write)
        track = encryptor.add_track(keys, json.dumps({"type": "video", "time_base": [1, 25], "format": "gray", "width": 32, "height": 24}))
        for number in range(5):
            encryptor.write(track, numpy.full((24, 32), number, numpy.uint8), pts=number, duration=1)
            encryptor.encrypt()
        encryptor.finish()
    assert command("decrypt -k bob.key -f rawvideo -o - c.mkmr").stdout == b"".join(bytes([number]) * 768 for number in range(5))
    command("encrypt -o c.ts bob.key=voice.wav")
    decryptor = mkmr.Decryptor(keys[1], max_age=600)
    decryptor.push(Path("c.ts").read_bytes())
    decryptor.flush()
    assert b"".join(record.data for record in decryptor) == ffmpeg("-i voice.wav -f s16le -") and decryptor.run == info("-k bob.key c.ts")["run"]
    with pytest.raises(mkmr.Error, match="not an array"):
        mkmr.decrypt(Path("c.ts").read_bytes(), keys[1]).array()


@pytest.mark.parametrize("profile", ["exact", "air"])
def test_the_matrices_are_those_of_export(mkmr, profile):
    command(f"encrypt --profile {profile} -o c.mkmr bob.key=voice.wav")
    command("export -k bob.key --segment 2 -o matrices c.mkmr")
    found = mkmr.matrices(Path("c.mkmr").read_bytes(), mkmr.Key.load("bob.key"), 2)
    assert all(numpy.array_equal(getattr(found, name), numpy.load(f"matrices/{name}.npy")) for name in ["ciphertext", "rows", "keys"])
    with pytest.raises(mkmr.Error, match="no whole segment 999"):
        mkmr.matrices(Path("c.mkmr").read_bytes(), mkmr.Key.load("bob.key"), 999)


def test_other_threads_run_during_the_work(mkmr):
    """The reader of a pipe would wait for ever for a writer that needs the interpreter's lock."""
    os.mkfifo("pipe")
    writer = threading.Timer(0.2, Path("pipe").write_text, [Path("bob.key").read_text()])
    writer.start()
    assert mkmr.Key.load("pipe") == mkmr.Key.load("bob.key")


def results(folder):
    return {(row["profile"], row["fec"], row["conceal"], row["channel"], row["seed"]): row for row in csv.DictReader(Path(folder, "sweep.csv").open())}


@pytest.mark.slow
def test_a_sweep_is_stopped_goes_on_and_repeats_its_numbers(start):
    pattern("in.nut", seconds=2, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    Path("a $b$|c.txt").write_text("0" * 150 + "1")
    options = ["in.nut --profiles air --fec 0,40 --seeds 1,2 --channels loss=0,0.03", ["trace=a $b$|c.txt"]]
    # A shell has its background jobs ignore Ctrl-C, and the tests may be one.
    stopped = start("env --default-signal=INT", SWEEP, *options, "-o first", stderr=subprocess.DEVNULL, start_new_session=True)
    wait_for_bytes("first/sweep.csv", 300)
    os.killpg(stopped.pid, signal.SIGINT)
    assert stopped.wait(LIMIT) == 1 and len(results("first")) < 24
    resumed = run(SWEEP, *options, "-o first")
    assert "are done already" in resumed.log and "24 of 24 runs" in resumed.log and "| `--loss 0` | exact | exact | exact | exact |" in resumed.stdout.decode()
    run(SWEEP, *options, "-o second -j 3")
    assert Path("first/sweep.csv").read_text() == Path("second/sweep.csv").read_text()
    for (profile, fec, _, channel, _), row in results("first").items():
        if fec == "40" or channel == "--loss 0":
            assert [row[name] for name in ["psnr", "ssim", "snr", "exact", "frozen"]] == ["inf", "1", "inf", "1", "0"]
        elif "loss" in channel:
            assert 10 < float(row["psnr"]) < 50 and 0.5 < float(row["ssim"]) < 1 and float(row["exact"]) < 1
    assert all(probe(f"first/{name}.png")["streams"][0]["width"] > 500 for name in ["sweep", "frames"])
    assert "another clip" in run(SWEEP, "clip.mp4 -o first", status=1).log


def test_frames_are_paired_by_their_time():
    """The pattern takes a few whole pictures out, of which the others know nothing."""
    pattern("in.nut", seconds=4)
    Path("gap.txt").write_text("0" * 200 + "1" * 30 + "0" * 9000)
    run(SWEEP, "in.nut --codec libx264 -g 1 --bitrate 1M --profiles air --conceal hold --seeds 1 --channels trace=gap.txt")
    for row in results("sweep").values():
        assert 0.88 < float(row["exact"]) < 0.97 and 0.03 < float(row["frozen"]) <= 1.0001 - float(row["exact"]) and row["snr"] == "", row


@pytest.mark.slow
def test_a_sweep_draws_the_papers_scheme_beside_raw_baselines():
    pattern("in.nut", "64x48", seconds=1, sound=True, options="-c:v rawvideo -c:a pcm_s16le")
    run(SWEEP, "in.nut --profiles paper --decoders exact,published --seeds 1 --channels ber=1e-5 loss=0,0.1")
    rows = {(row["profile"][:2], row["decoder"], row["channel"]): row for row in csv.DictReader(Path("sweep/sweep.csv").open())}
    psnr = {name: float(row["psnr"] or "nan") for name, row in rows.items()}
    assert [psnr[form, "exact", "--loss 0"] for form in ["pa", "in", "AE"]] == [math.inf] * 3 and rows["in", "exact", "--loss 0"]["snr"] == "inf"
    assert 10 < psnr["pa", "published", "--loss 0"] < math.inf and 15 < psnr["in", "exact", "--loss 0.1"] < 50
    # A wrong bit is repaired, spoils one pixel, or costs a datagram.
    assert [psnr[form, "exact", "--ber 1e-5"] < math.inf for form in ["pa", "in", "AE"]] == [False, True, True]


def test_a_run_without_a_picture_is_no_part_of_a_mean(mkmr):
    from mkmr.sweep import figures, media, plan, results

    forms = plan.combine_forms(["exact", "air"], [0, 30], ["sliding", "block"], ["auto"], ["exact"])
    assert list(map(str, forms[:5])) == ["exact", "exact --fec 30", "air", "air --fec 30 --fec-code sliding", "air --fec 30 --fec-code block"]
    sweep = plan.Plan("clip.mp4", plan.Encoding(), forms[:2], plan.parse_noises("loss=0.1"), [1, 2])
    heights = []
    for snr in [math.nan, 5]:
        rows = results.Results(Path(), sweep, Path("clip.mp4"), 0)
        for one, psnr in zip(sweep.runs(), [12.8, math.nan, math.nan, math.nan]):
            rows.add(one, 1, media.Quality(psnr, psnr, snr))
        figures.draw_curves(sweep, rows, Path("sweep.png"))
        heights.append(int.from_bytes(Path("sweep.png").read_bytes()[20:24], "big"))
    assert "| 12.8 dB, 5.0 dB; no picture in 1 of 2 | no picture |" in results.table(sweep, rows)
    assert heights[0] < heights[1], "a clip without sound has a row of plots less"


@pytest.mark.parametrize("arguments, cause", [("none.mp4", "No such file"), ("bob.key", "cannot use the clip"), ("voice.wav", "has no video"), ("clip.mp4 --channels loss=2", "from 0 to 1"), ("clip.mp4 --channels noise=1", "not an option"), ("clip.mp4 --profiles paper --codec libx264", "cannot carry"), ("clip.mp4 --decoders published", "only the paper profile")])
def test_a_sweep_is_refused_before_any_work(arguments, cause):
    assert cause in run(SWEEP, arguments, status=1).log and not Path("sweep").exists()


@pytest.mark.parametrize("share", [False, True])
def test_recipients_and_tracks_change_on_air(mkmr, share):
    alice, bob, carol = (mkmr.Key.generate() for _ in range(3))
    encryptor = mkmr.Encryptor([alice, bob], share=share)
    encryptor.write(encryptor.add_track({alice: datetime(2020, 1, 1)}), b"expired")
    track = encryptor.add_track([alice, bob], "first")
    encryptor.write(track, b"1")
    encryptor.remove_recipient(bob)
    encryptor.add_recipient(carol)
    encryptor.set_recipients(track, {alice: datetime.now() - timedelta(seconds=1), carol: None})
    encryptor.change_track(track, "second")
    assert not encryptor.is_settled
    encryptor.write(track, b"2")
    encryptor.remove_track(track)
    broadcast = encryptor.finish()
    assert [[record.data for record in mkmr.decrypt(broadcast, key).records] for key in [alice, bob, carol]] == [[b"1"], [b"1"], [b"2"]]


def test_sliding_parity_and_a_link_rate(mkmr):
    key, message = mkmr.Key.generate(), os.urandom(200_000)
    encryptor = mkmr.Encryptor([key], live=True, link_rate=4e6)
    encryptor.write(encryptor.add_track(key), message)
    pieces = [encryptor.poll(0), encryptor.finish()]
    while not encryptor.is_finished:
        pieces.append(encryptor.poll(now := encryptor.deadline))
    assert 0.98 < len(stream := b"".join(pieces)) / 1024 * 1052 * 8 / now / 4e6 <= 1
    received = mkmr.decrypt(mkmr.Channel(loss=0.1).apply(stream), key, strict=True)
    assert received.records[0].data == message and received.statistics.mended > 10 and received.statistics.unmended == 0
    assert [mkmr.encrypt({key: message}, fec=30, fec_code=code)[:3] == b"MKM" for code in [None, "sliding", "block"]] == [True, True, False]
    with pytest.raises(mkmr.Error, match="needs a live broadcast"):
        mkmr.Encryptor([key], link_rate=4e6)


def test_a_constant_rate_and_a_sink_that_calls_back(mkmr):
    key = mkmr.Key.generate()
    encryptor = mkmr.Encryptor([key], live=True, constant_rate=8 * 1024 * 200)
    encryptor.write(encryptor.add_track(key), b"steady")
    pieces = [encryptor.poll(now) for now in [7, 8.005]]
    assert len(pieces[1]) == 200 * 1024 and encryptor.deadline == pytest.approx(8.01)
    pieces.append(encryptor.finish())
    while not encryptor.is_finished:
        pieces.append(encryptor.poll(encryptor.deadline))
    assert mkmr.decrypt(b"".join(pieces), key, strict=True).records[0].data == b"steady" and encryptor.drops == 0
    encryptor = mkmr.Encryptor([key], sink=lambda view: encryptor.flush())
    with pytest.raises(mkmr.Error, match="its own sink"):
        encryptor.flush()


def test_a_channel_is_chosen_by_its_name(mkmr):
    Path("list.csv").write_text("key,input,channel\nalice.key,clip.mp4,Main\nalice.key,voice.wav,Radio: a\\b\n")
    command("encrypt --share --copy --list list.csv -o both.mkmr")
    decryptor = mkmr.Decryptor(mkmr.Key.load("alice.key"), channel="Radio: a\\b")
    decryptor.push(Path("both.mkmr").read_bytes())
    decryptor.finish()
    assert {json.loads(record.description)["type"] for record in decryptor} == {"audio"}
    assert decryptor.channels == ["Main", "Radio: a\\b"] and decryptor.statistics.lost == 0
