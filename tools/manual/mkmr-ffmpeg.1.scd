mkmr-ffmpeg(1)

# NAME

mkmr-ffmpeg, mkmr-ffprobe, mkmr-ffplay, mkmr-mpv - run FFmpeg or mpv with mkmr's muxer, demuxer and filters

# SYNOPSIS

*mkmr-ffmpeg* [_options_] *-i* _input_... *-mkmr_keys* _keys_ _broadcast_++
*mkmr-ffmpeg* *-mkmr_key* _key_ [_options_] *-i* _broadcast_ [_options_] _output_++
*mkmr-ffplay* *-mkmr_key* _key_ [_options_] _broadcast_++
*mkmr-ffprobe* [*-mkmr_key* _key_] [_options_] _broadcast_++
*mkmr-mpv* *--mkmr-key*=_key_ [_options_] _broadcast_...

# DESCRIPTION

Each runs the system's program with one more format, *mkmr*: a broadcast that holds streams for several recipients, each
encrypted for their key. The cipher is a research cipher that nobody has audited.

An output with a *-mkmr\_* option is encrypted, or else not written. Its name gives the form: .mkmr, .ts, .m3u8, or for a
carrier .nut, .mkv or .mov.

Loss is summed up in the log. It does not change the exit status, unless *-mkmr_strict 1* is given.
A _time_ is written as in ffmpeg: 90, 01:30 or 500ms.

FFmpeg's programs also get three filters. *mkmrenc* encrypts several streams into one video stream, the carrier,
*mkmrchannel* damages it as a noisy link would, and *mkmrdec* decrypts one recipient's streams from it.
*mkmr-ffmpeg -h filter=mkmrenc* lists a filter's options. A carrier goes to any form and link, and comes back from there.
The launcher exits with 2 unless it can prove that nothing in clear stands beside it.

# MUXER OPTIONS

*-mkmr_keys* _key_[=_streams_][|...]; *-mkmr_list* _file_
	Who gets which of the output's streams, by ffmpeg's specifiers. A key without streams gets all.

*-mkmr_profile* auto|air|exact|paper; *-mkmr_share* 1; *-mkmr_split* 1; *-mkmr_fec* _percent_; *-mkmr_fec_code* auto|sliding|block; *-mkmr_link_rate* _rate_; *-mkmr_max_delay* _time_; *-mkmr_constant_rate* _rate_; *-mkmr_hls_window* _time_; *-mkmr_reconnect* 1
	As the options of *mkmr encrypt* with these names.

*-mkmr_form* bare|mpegts|hls|nut|matroska|mov
	The form to write, whatever the name.

*-mkmr_overwrite* 1
	Replace a file that exists. *-y* sets it.

# DEMUXER OPTIONS

mpv takes them as *--mkmr-key*=_file_ and so on.

*-mkmr_first_channel* 1
	Without a name, take only the first of the key's channels.

*-mkmr_key* _file_
	The recipient's key file.

*-mkmr_channel* _name_; *-mkmr_max_age* _time_; *-mkmr_run* _identifier_; *-mkmr_strict* 1; *-mkmr_conceal* auto|decode|hold; *-mkmr_wait* _time_; *-mkmr_fec_wait* _time_
	As the options of *mkmr decrypt* with these names.

# OPTIONS OF BOTH

*-mkmr_live* 0|1
	The muxer sends by the clock. The demuxer waits for the sender and the key, and reconnects.

*-mkmr_timeout* _time_; *-mkmr_threads* _n_
	As in *mkmr*(1).

*-mkmr_carrier* 1
	The stream is the filters' carrier, which takes no key. *mkmr-ffmpeg* sets it.

# ENVIRONMENT

*MKMR_LIVE*
	1 or 0: whether the muxer and mkmrenc are live. If it is not set, the launcher tells from the command line.

*MKMR_SIMD*
	As in *mkmr*(1).

# EXAMPLES

```
mkmr-ffmpeg -i a.mp4 -i b.mp4 -map 0 -map 1 -c copy \\
  -mkmr_keys 'alice.key=v:0,a:0|bob.key=v:1,a:1' broadcast.mkmr
mkmr-ffmpeg -mkmr_key alice.key -ss 60 -i broadcast.mkmr -c copy alice.mp4
mkmr-mpv --mkmr-key=bob.key broadcast.mkmr
mkmr-ffmpeg -i broadcast.mkmr -vf mkmrdec=key=bob.key,hflip bob.mp4
```

# SEE ALSO

*mkmr*(1), *ffmpeg*(1), *mpv*(1), and ffmpeg.md and filters.md in mkmr's folder docs/reference.
