mkmr-ffmpeg(1)

# NAME

mkmr-ffmpeg, mkmr-ffprobe, mkmr-ffplay - run FFmpeg with the mkmrenc and mkmrdec filters

# SYNOPSIS

*mkmr-ffmpeg* [_ffmpeg arguments_]

# DESCRIPTION

Each runs the system's program with a libavfilter that has two more filters. *mkmrenc* encrypts several streams, each
for its own recipient, into one video stream, the carrier. *mkmrdec* decrypts one recipient's streams from it. The
cipher is a research cipher that nobody has audited.

*mkmr-ffmpeg -h filter=mkmrenc* and *-h filter=mkmrdec* list their options.

A command with mkmrenc must have *-map* for each output, or ffmpeg would add an input's sound in clear. The launcher
exits with 2 if it has none, or unless it can prove that nothing in clear stands beside the carrier. It keeps the inputs'
tags and chapters out of that output. The command also needs a lossless encoder such as *-c:v rawvideo*. To compress the
streams, use mkmrenc's own options.

# ENVIRONMENT

*MKMR_LIVE*
	1 or 0: the default of mkmrenc's option *live*. If it is not set, the launcher tells from the command line.

# EXAMPLES

```
mkmr-ffmpeg -i a.mp4 -i b.mp4 -filter_complex \\
  '[0:v][1:v]mkmrenc=v=alice.key|bob.key[c]' \\
  -map '[c]' -map_metadata -1 -c:v rawvideo broadcast.nut
mkmr-ffmpeg -i broadcast.nut -vf mkmrdec=key=bob.key bob.mp4
```

# SEE ALSO

*mkmr*(1), *ffmpeg*(1), and filters.md in mkmr's docs folder.
