mkmr(1)

# NAME

mkmr - encrypt media for several recipients into one broadcast

# SYNOPSIS

*mkmr keygen* [*-o* _dir_] [*--count* _n_] _name_...++
*mkmr encrypt* [_options_] *-o* _broadcast_ _key_=_input_...++
*mkmr decrypt* [_options_] *-k* _key_ *-o* _output_ _broadcast_++
*mkmr info* [*-k* _key_] [*--json*] _broadcast_++
*mkmr params* [*--profile* _name_] [*--recipients* _n_] [*--json*]++
*mkmr export* *-k* _key_ [*--segment* _n_] *-o* _dir_ _broadcast_++
*mkmr channel* [_options_] *-o* _damaged_ _broadcast_++
*mkmr merge* *-o* _whole_ _recording_...

# DESCRIPTION

Encrypts audio and video, each stream for its own recipient, into one ciphertext, and decrypts one recipient's
streams from it. The cipher is a research cipher that nobody has audited.

A _broadcast_ is a .nut, .mkv or .mov file, or the bare stream: a .mkmr file, *-*, or a URL of one of FFmpeg's
protocols.

# OPTIONS

*-o*, *--output* _name_
	Where to write.

*-y*, *--overwrite*
	Replace a file that exists. Never an input, and never for *keygen*.

*-f*, *--format* _name_
	The container to write, whatever the output's name.

*-k*, *--key* _file_
	The recipient's key file.

*--threads* _n_
	Threads for the cipher. The default is one for each core.

*-q*, *--quiet*; *-v*, *--verbose*
	Print only warnings and errors; print FFmpeg's messages too.

## encrypt

*--list* _file_
	Read _key_=_input_ pairs from a text or CSV file.

*--copy*
	Encrypt the compressed packets without decoding them.

*--profile* exact|paper
	The parameters of the scheme.

*--realtime*, *--no-realtime*
	Read files at their own speed. This is the default for UDP and SRT.

*--max-delay* _seconds_
	How long data may wait to fill a segment. The default is 0.1.

## decrypt

*--video-codec*, *--audio-codec* _encoder_
	FFmpeg's encoder. Without them, .nut is an exact copy.

*--decoder* exact|published
	How the paper profile's pixels are read. The published decoder leaks noise, which weakens the key.

*--strict*
	Stop at the first lost segment.

*--wait* _seconds_
	How long to wait for a network sender to come back. The default is 5.

## channel

*--ber* _p_
	The chance that a bit is flipped.

*--burst* _p_, *--burst-length* _bytes_
	The chance that a burst of random bytes starts at a byte, and its length (64).

*--loss* _p_, *--datagram* _bytes_
	The chance that a datagram is lost, and its size (1316).

*--seed* _n_
	The same seed does the same damage.

# EXIT STATUS

0 done, 1 failed, 2 wrong usage, 3 done but part of the stream was lost.

# ENVIRONMENT

*MKMR_SIMD*
	Forces the kernels' level: reference, portable, avx2 or vnni.

# EXAMPLES

```
mkmr keygen alice bob
mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4
mkmr decrypt -k bob.key -o bob.mp4 broadcast.nut
```

# SEE ALSO

*mkmr-ffmpeg*(1), *ffmpeg-protocols*(1), and the manual in mkmr's docs folder.
