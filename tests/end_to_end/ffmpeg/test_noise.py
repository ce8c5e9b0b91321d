"""A test of noise in one graph: mkmrchannel, and mkmrdec in step with the source."""

import json
import re
from pathlib import Path

import pytest
from support import frames, hashes, mkmr, pattern, samples

ROUND_TRIP = "[0:v]split[x][y];[x]mkmrenc=v=bob.key{},{},mkmrdec=key=bob.key{}[d];[d][y]psnr=f=psnr.log"


def scores(ff, source, channel, sender="", receiver=""):
    ff("-i", source, "-lavfi", [ROUND_TRIP.format(sender, channel, receiver)], "-an -f null -")
    return [float(score) for score in re.findall(r"psnr_avg:(\S+)", Path("psnr.log").read_text())]


@pytest.mark.parametrize(
    "options, sending",
    [("ber=1e-3:seed=7", ""), ("snr=7:burst=1e-5:burst_length=200", "--profile exact"), ("loss=0.1:loss_burst=3:reorder=0.1:duplicate=0.1", "--fec 20"), ("loss=0.1:datagram=700", "")],
)
@pytest.mark.asan
def test_the_filter_does_the_damage_of_the_command(ff, options, sending):
    mkmr("encrypt", sending, "-o c.mkmr bob.key=voice.wav")
    arguments = ["--" + option.replace("_", "-") for option in options.split(":")]
    counts = json.loads(mkmr("channel --json", arguments, "--log command.csv -o command.mkmr c.mkmr").stdout)
    log = ff(f"-i c.mkmr -vf mkmrchannel={options}:log=filter.csv,metadata=print filter.mkmr").log
    damaged = Path("command.mkmr").read_bytes()
    assert damaged != Path("c.mkmr").read_bytes() and Path("filter.mkmr").read_bytes() == damaged + bytes(4096)
    assert Path("filter.csv").read_text() == Path("command.csv").read_text()
    assert re.findall(r"mkmrchannel.flipped_bits=(\d+)", log)[-1] == str(counts["flipped_bits"])
    ff("-i c.mkmr -vf mkmrchannel=trace=command.csv again.mkmr")
    assert Path("again.mkmr").read_bytes() == damaged + bytes(4096)


def test_an_error_in_a_graph_without_inputs_is_the_status(ff):
    graph = "testsrc2=64x48:d=3,mkmrenc=v=bob.key,mkmrchannel=loss=0.02,mkmrdec=key=bob.key:on_error=fail"
    assert "lost" in ff("-lavfi", graph, "-f null -", status="failure").log


def test_the_channel_refuses_what_it_cannot_do(ff):
    mkmr("encrypt -o c.mkmr -o c.nut bob.key=voice.wav")
    for arguments, cause in [
        ("-i c.mkmr -vf mkmrchannel=ber=0.1:snr=3 no.mkmr", "both give the bit errors"),
        ("-i c.mkmr -vf mkmrchannel=delay=80ms no.mkmr", "no times to delay"),
        ("-i c.mkmr -vf mkmrchannel=log=bob.key no.mkmr", "a file of its own"),
        ("-i c.mkmr -vf mkmrchannel,hflip no.mkmr", "would destroy the carrier"),
        ("-i c.mkmr -vf mkmrchannel -t 1 no.mkmr", "before its end mark"),
        ("-t 1 -i c.nut -vf mkmrchannel no.mkmr", "-t cannot apply"),
        ("-stream_loop 1 -i c.nut -vf mkmrdec=key=bob.key no.mkmr", "-stream_loop cannot apply"),
        ("-i voice.wav -lavfi mkmrenc=a=bob.key,trim=end=1[c] -map [c] no.mkmr", "trim filter after mkmrenc would destroy"),
        ("-i clip.mp4 -vf mkmrchannel no.mkmr", "not an mkmr broadcast"),
    ]:
        assert cause in ff(arguments, status="failure").log and not Path("no.mkmr").exists(), arguments
    mkmr("info -k bob.key c.mkmr")


def test_the_channel_passes_no_clear_pictures_off_as_a_broadcast(ff):
    pattern("in.nut", "64x48", seconds=0.4, options="-pix_fmt rgba -c:v rawvideo")
    for graph in ["mkmrchannel", "mkmrenc=v=bob.key,mkmrdec=key=bob.key,mkmrchannel"]:
        assert "holds no segment" in ff("-i in.nut -lavfi", graph + "[c] -map [c] no.ts", status="failure").log and not Path("no.ts").exists()
    mkmr("encrypt -o c.mkmr bob.key=voice.wav")
    late = b"\1" * 300000 + Path("c.mkmr").read_bytes()
    Path("late.mkmr").write_bytes(late)
    ff("-i late.mkmr -vf mkmrchannel same.mkmr")
    assert Path("same.mkmr").read_bytes() == late + bytes(4096)


def two_sizes():
    parts = [pattern(f"{size}.h264", size, seconds=0.4, options="-c:v libx264") for size in ["64x48", "96x64"]]
    Path("in.h264").write_bytes(b"".join(Path(part).read_bytes() for part in parts))


@pytest.mark.asan
def test_the_simulator_goes_on_when_the_input_changes_its_size(ff):
    two_sizes()
    ff("-i in.h264 -lavfi mkmrenc=v=bob.key,mkmrchannel=delay=0.2:ber=1e-5:log=log.csv[c] -map [c] c.mkmr")
    mkmr("decrypt --strict -k bob.key -o out.mkv --video-codec ffv1 c.mkmr")
    numbers = [int(line.split(",")[0]) for line in Path("log.csv").read_text().splitlines()[1:]]
    assert len(hashes("out.mkv")) == 20 and numbers == list(range(len(numbers)))
    assert len(numbers) * 1024 > 10 * 1.5 * (64 * 48 + 96 * 64)


@pytest.mark.asan
def test_a_round_trip_loses_nothing_when_the_input_changes_its_size(ff):
    two_sizes()
    log = ff("-i in.h264 -vf mkmrenc=v=bob.key,mkmrchannel,mkmrdec=key=bob.key:on_error=fail -c:v rawvideo out.nut").log
    ff("-i in.h264 -c:v rawvideo plain.nut")
    scaled = [number for number, (own, plain) in enumerate(zip(hashes("out.nut"), hashes("plain.nut"), strict=True)) if own != plain]
    assert scaled in ([], [9]) and set(re.findall(r"repaired, (\d+) lost", log)) == {"0"}


def test_all_pictures_are_compared_if_the_graph_is_kept(ff):
    two_sizes()
    graph = ROUND_TRIP.format("", "mkmrchannel=delay=0.2", "").replace("split", "scale=64:48,split")
    ff("-reinit_filter 0 -i in.h264 -lavfi", [graph], "-f null -")
    assert re.findall(r"psnr_avg:(\S+)", Path("psnr.log").read_text()) == ["inf"] * 20


@pytest.mark.parametrize("loss", [0.5, 1])
@pytest.mark.asan
def test_each_picture_has_its_stand_in_when_the_input_changes_its_size(ff, loss):
    two_sizes()
    ff(f"-i in.h264 -vf mkmrenc=v=bob.key,mkmrchannel=loss={loss},mkmrdec=key=bob.key -fps_mode passthrough -c:v rawvideo out.nut")
    assert len(hashes("out.nut")) == 20


@pytest.mark.asan
def test_the_receiver_goes_on_when_another_input_of_its_graph_changes_its_size(ff):
    two_sizes()
    pattern("film.mp4", "128x96", seconds=2, options="-c:v libx264")
    mkmr("encrypt --copy -o c.mkmr bob.key=film.mp4")
    ff("-i c.mkmr -i in.h264 -filter_complex [0:v]mkmrdec=key=bob.key[d];[1:v]null[n] -map [d] -c:v rawvideo out.nut -map [n] -f null -")
    assert hashes("out.nut") == hashes("film.mp4")


def test_the_log_is_kept_when_ffmpeg_stops_before_the_end(ff):
    ff("-f lavfi -i testsrc2=64x48 -vf mkmrenc=v=bob.key,mkmrchannel=log=log.csv,mkmrdec=key=bob.key -frames:v 5 -f null -")
    assert len(Path("log.csv").read_text().splitlines()) > 20
    graph = "mkmrenc=v=bob.key,mkmrchannel=log=/dev/full,mkmrdec=key=bob.key"
    assert "No space left" in ff("-f lavfi -i testsrc2=64x48 -vf", [graph], "-frames:v 2 -f null -", status="failure").log


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv422p10le", "rgb24"])
@pytest.mark.asan
def test_a_round_trip_needs_no_sizes(ff, pixels):
    pattern("in.nut", "66x50", seconds=0.4, options=f"-pix_fmt {pixels} -c:v rawvideo")
    assert scores(ff, "in.nut", "mkmrchannel=ber=1e-4:delay=50ms:jitter=2ms") == [float("inf")] * 10


@pytest.mark.parametrize(
    "sender, receiver",
    [("", ""), (":vcodec=libx264:vopts='qp=0\\:g=5'", ""), (":profile=exact", ""), (":profile=paper", ""), (":profile=paper", ":decoder=published")],
)
@pytest.mark.parametrize("loss", [0.02, 0.6, 1])
def test_each_picture_meets_its_own_at_any_loss(ff, sender, receiver, loss):
    """Each picture has a shade of its own, and a clock of milliseconds does not divide their length."""
    pattern("in.mkv", "64x48", rate="30000/1001", seconds=1, options="-vf geq=lum=16+7*N:cb=128:cr=128 -c:v ffv1")
    graph = f"mkmrenc=v=bob.key{sender},mkmrchannel=loss={loss}:datagram=32768:seed=3,mkmrdec=key=bob.key{receiver},metadata=print"
    log = ff("-i in.mkv -lavfi", [graph], ff.exact, "out.nut").log
    sent, received = frames("in.mkv"), frames("out.nut")
    concealed = re.findall(r"mkmr.concealed=(\d)", log)
    assert [time for time, _ in received] == [time for time, _ in sent] and len(concealed) == len(sent)
    assert receiver or all(flag == "1" or own == theirs for flag, own, theirs in zip(concealed, received, sent))
    assert loss != 1 or (set(concealed) == {"1"} and "repaired, 0 lost" not in log)


def test_psnr_falls_with_the_errors_and_sound_keeps_its_length(ff):
    pattern("in.nut", seconds=1)
    means = [sum(min(score, 60) for score in scores(ff, "in.nut", f"mkmrchannel=ber={ber}")) / 25 for ber in [1e-4, 1.5e-3, 0.1]]
    assert 60 == means[0] > means[1] > means[2] > 0
    for loss in [0, 0.5, 1]:
        ff("-i voice.wav -lavfi", f"mkmrenc=a=bob.key,mkmrchannel=loss={loss},mkmrdec=key=bob.key out.wav")
        assert len(samples("out.wav")) == len(samples("voice.wav")) and (samples("out.wav") == samples("voice.wav")) == (loss == 0)


def test_a_damaged_recording_stays_in_step(ff):
    pattern("in.nut", seconds=3)
    mkmr("encrypt -o c.mkmr bob.key=in.nut")
    Path("c.mkmr").write_bytes(Path("c.mkmr").read_bytes()[100 * 1024 :])
    ff("-i c.mkmr -vf mkmrdec=key=bob.key", ff.exact, "out.nut")
    received = frames("out.nut")
    assert 20 < len(received) < 75 and received[1:] == frames("in.nut")[1 - len(received) :]


def test_filters_for_planes_damage_only_what_they_touch(ff):
    pattern("in.nut", "160x90", seconds=1)
    idle = "geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='alpha(X,Y)':i=n"
    assert scores(ff, "in.nut", idle, ":check=0") == [float("inf")] * 25
    assert 15 <= scores(ff, "in.nut", "mkmrchannel,noise=alls=5:enable='eq(mod(n,50),7)'", ":check=0").count(float("inf")) < 25
    ff("-i in.nut -lavfi", [f"mkmrenc=v=bob.key:check=0,{idle}[c]"], "-map [c] -f rawvideo c.bin")
    mkmr("decrypt --strict -k bob.key -o out.nut c.bin")
    assert hashes("out.nut") == hashes("in.nut")
