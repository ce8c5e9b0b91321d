mkmr(1)

# NAME

mkmr - encrypt media for several recipients into one broadcast

# SYNOPSIS

*mkmr keygen* [_options_] _name_...++
*mkmr encrypt* [_options_] *-o* _broadcast_ _key_=_input_...++
*mkmr decrypt* [_options_] *-k* _key_ *-o* _output_ _broadcast_++
*mkmr play* [_options_] *-k* _key_ _broadcast_++
*mkmr web* [_options_] _folder_++
*mkmr link* [_options_] *-k* _key_ _url_++
*mkmr relay* [_options_] *-o* _output_ [*-o* _output_...] _broadcast_++
*mkmr info* [_options_] _broadcast_++
*mkmr params* [_options_]++
*mkmr export* [_options_] *-k* _key_ *-o* _dir_ _broadcast_++
*mkmr channel* [_options_] *-o* _damaged_ _broadcast_++
*mkmr merge* [_options_] *-o* _whole_ _recording_...

# DESCRIPTION

Encrypts audio and video, each stream for its own recipient, into one ciphertext, and decrypts one recipient's
streams from it. The cipher is a research cipher that nobody has audited.

reference/glossary.md in mkmr's docs folder explains words such as run, segment, cell and hole.

A _broadcast_ is a .ts, .m3u8, .nut, .mkv or .mov file, or the bare stream: a .mkmr file, *-*, or a URL of one of
FFmpeg's protocols. A _time_ is written as 90, 1.5 or 01:30:00.

# OPTIONS

*mkmr --version* prints the version.

## every command

*-h*, *--help*
	List its options, with examples.

*-q*, *--quiet*; *-v*, *--verbose*
	Print only warnings and errors; print FFmpeg's messages too.

*--json*
	Print one JSON object, whatever the outcome: _status_, _warnings_, any _error_ and _hint_, and the command's counts.

## keygen

*-o*, *--output* _dir_
	Where to put the key files. None is ever replaced.

*--count* _n_
	Make this many numbered keys.

*--names* _file_
	Make a key for each name in a text or CSV file that has none.

*--show*
	Make none, but print the fingerprints of the key files that are named.

## encrypt, relay, channel, merge

*-o*, *--output* _name_
	Where to write the broadcast. encrypt and relay take several, and one that is slow or fails holds no other up.

*-f*, *--format* mkmr|mpegts|hls|nut|matroska|mov
	The form to write, whatever the name.

*--hls-window* _seconds_
	What a playlist keeps, or 0 for all. The default is 60 when live, and else all.

## encrypt, decrypt, web, relay, export, channel, merge

*-y*, *--overwrite*
	Replace a file that exists, but never an input. If the new one fails halfway, it is kept beside the old
	one, with _.partial_ before its extension. A playlist is replaced file by file.

## encrypt

*--list* _file_
	Read _key_=_input_ pairs from a text or CSV file. SIGHUP reads it again.

*--share*
	Send each track once for all who get it, to as many as 65536 recipients. It needs the air profile.

*--split*
	Share, and write the playlist so that a viewer fetches only their own channel and grant. A list's column *channel* names the channels.

*--check*
	Try the list, the keys and the options, print who would get what, and send nothing.

*--map* _specifier_
	The streams to send, as for ffmpeg: v, a:1, a:m:language:fre or -s.

*--copy*
	Encrypt the compressed packets without decoding them.

*--codec-option* _name_[:v|:a]=_value_
	An option of the encoders.

*--no-realtime*
	Read files as fast as they come, also for UDP, RTP, SRT and RIST.

*--constant-rate* _rate_
	With the air profile, send cells at this bit rate, such as 8M, whatever the media needs.

## encrypt, decrypt

*-c*, *--codec* copy
	Keep all packets as they are.

*-c:v*, *--video-codec*; *-c:a*, *--audio-codec* _encoder_|copy
	How to compress. By default encrypt sends frames _raw_, and decrypt copies or takes the container's usual encoder.

*-b:v*, *--video-bitrate*; *-b:a*, *--audio-bitrate* _rate_
	Such as 2M or 128k.

*-crf*, *--crf* _n_; *-preset*, *--preset* _name_; *-g*, *--gop* _n_
	The video encoder's constant quality, its preset, and the most pictures from one key frame to the next.

*-vn*, *--no-video*; *-an*, *--no-audio*; *-sn*, *--no-subtitles*
	Leave those tracks out.

*-t*, *--duration* _time_; *-to*, *--to* _time_
	How much to take, or else where to stop.

*-re*, *--realtime*
	Go at the media's own speed. For encrypt, this is the default with UDP, RTP, SRT and RIST, with *--reconnect* to
	the network, with *--constant-rate* to anything but a file, and with *--link-rate*.

## encrypt, params

*--profile* air|exact|paper
	The parameters of the scheme. The default is air. params also takes ring, which is only read.

## encrypt, relay

*--fec* _percent_
	Add parity. 30 survives the loss of 10% of the datagrams, or 5% with the block code. Files and playlists beside a link or a pipe get none.
	By default, relay sends as much as comes in.

*--fec-code* sliding|block
	The sliding code adds its percentage at any delay, and is the default for the air profile, but for rates as high as raw HD's.

*--link-rate* _rate_
	With the air profile, keep each link or pipe to this bit rate, such as 4M, with the headers of IP and UDP, and fill what the
	media leaves with parity. Media that does not fit is dropped, and the exit status is 3.

*--max-delay* _seconds_
	How long live data may wait to fill a segment, or for the block code's parity. The default is 0.1.

*--reconnect*
	Open a failed network input or output again, for as long as it takes.

## encrypt, decrypt, play, relay, info, export, channel, merge

*--timeout* _seconds_
	How long a network peer may be silent before it is given up, or opened again. The default is 10, and 0 is for ever.

*--input-option* _key_=_value_
	An option of FFmpeg's for the link or the container of every input, such as rtsp_transport=tcp, or listen=1 for an
	RTMP publisher that dials in. One that an input does not have is refused. A list's column _options_ is for one input.

*--ca-file* _file_
	The authorities whose certificates to trust, in place of the system's.

*--no-tls-verify*
	Trust any server's certificate.

## encrypt, decrypt, relay, channel, merge

*--output-option* _key_=_value_
	An option of FFmpeg's for the outputs whose link or container has it, such as mpegts_service_id=77. One that none has
	is refused.

## encrypt, decrypt, relay

*--stats* _file_
	Append a line of JSON each second; *-* is standard error.

*--metrics* _file_
	Replace this file each second, in the text format of Prometheus. Its name
	without the extension is the label _process_ of each series.

## encrypt, decrypt, play

*--threads* _n_
	Threads for the cipher. The default is one for each core.

## decrypt, play, link, info, export

*-k*, *--key* _file_
	The recipient's key file.

## decrypt, play

*--conceal* decode|hold
	Pass a packet with holes on, or drop it and hold the picture. The default is decode for air, and else hold.

*--max-age* _seconds_
	Refuse what was sent longer ago, and broadcasts that have no clock.

*--channel* _name_
	Take only this channel, and fetch no other of a split broadcast. Without it, *decrypt* takes all of the key's channels, and *play* the first.

*--run* _identifier_
	Accept only this run, and those that continue it. *mkmr info* shows it to a key's holder.

## decrypt, play, relay

*--fec-wait* _seconds_
	How long to wait for sliding parity after a loss. The default is 1, and in a recording there is no limit.

## decrypt, play, relay, channel

*--wait* _seconds_
	How long to wait for a network sender to come back. The default is 5, or for ever for a receiver that is live or
	reconnects.

## decrypt

*-o*, *--output* _name_; *-f*, *--format* _muxer_
	Where and in which container to write. .nut and *-* are exact copies.

*--no-attachments*; *--no-chapters*
	Leave out covers, fonts and other attached files, or the chapters. Subtitles, attachments, chapters, HDR colours and side
	data that the container cannot hold are named, and the status is 3.

*-ss*, *--start* _time_
	Where to start.

*--live*
	Wait for the sender and for the key to appear, reconnect, and join late without loss.

*--strict*
	Stop at the first loss, and at a run that is older than the one before.

*--decoder* exact|published
	How the paper profile's pixels are read. The published decoder leaks noise, which weakens the key.

## play

*--player* ffplay|mpv
	The default is the first that is installed.

## link

*--page* _url_
	The address of the web player that *mkmr web* has written. The default is the broadcast's folder.

*--allow-http*
	Take a page on plain http:// at another host than this one. Anybody on the path can then take the key.

*--qr*
	Draw the invitation as a QR code too. Both are the key.

## relay

*--rate* _Mbit/s_
	How fast a recording goes out in datagrams. The default is 50.

## params

*-n*, *--recipients* _n_
	The number of recipients to estimate for.

## export

*-o*, *--output* _dir_
	Where to put the NumPy files.

*--segment* _n_
	Which segment to write.

## channel

*--ber* _p_
	The chance that a bit is flipped.

*--snr* _dB_
	The bit errors of BPSK over white noise at this Eb/N0.

*--burst* _p_, *--burst-length* _bytes_
	The chance that a burst of random bytes starts at a byte, and its length (64).

*--loss* _p_, *--loss-burst* _n_, *--datagram* _bytes_
	The chance that a datagram is lost, the mean number lost in a row, and its size (1316, or one cell).

*--reorder* _p_, *--duplicate* _p_
	The chance that a datagram changes places with the next, and that it comes twice.

*--delay* _time_, *--jitter* _time_
	On a live link, how late each datagram is, such as 80ms, and how much that varies either way.

*--log* _file_, *--trace* _file_
	Write each datagram's fate as CSV; do again what such a log says, or lose the ones of a pattern of zeros and ones.

*--raw*
	Take the bytes as they are. This is the default for a file that is no broadcast.

*--seed* _n_
	The same seed does the same damage.

# EXIT STATUS

0 done, 1 failed, 2 wrong usage, 3 done but part of the stream was lost. *info* counts loss, and exits with 0.

# ENVIRONMENT

*MKMR_SIMD*
	Forces the kernels' level: reference, portable, avx2, avx512 or vnni.

# EXAMPLES

```
mkmr keygen alice bob
mkmr encrypt --copy -o broadcast.ts alice.key=a.mp4 bob.key=b.mp4
mkmr decrypt -k bob.key -o bob.mp4 broadcast.ts
```

# SEE ALSO

*mkmr-ffmpeg*(1), *ffmpeg-protocols*(1), and the manual in mkmr's docs folder.
