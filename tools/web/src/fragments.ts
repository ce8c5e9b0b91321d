// Packets as the fragmented MP4 that Media Source Extensions take.

import {
  BufferTarget,
  EncodedAudioPacketSource,
  EncodedPacket,
  EncodedVideoPacketSource,
  Mp4OutputFormat,
  Output,
} from "mediabunny";
import type { Fragment } from "./messages";
import type { Packet } from "./receiver";
import type { Track } from "./tracks";

const VIDEO_CODECS = new Map([
  ["h264", "avc"],
  ["vp9", "vp9"],
  ["av1", "av1"],
] as const);

export function canCarry(track: Track): boolean {
  return (track.type === "video" ? [...VIDEO_CODECS.keys()] : ["aac", "opus"]).includes(track.codec);
}

const digits = (value: number, base = 10) => value.toString(base).padStart(2, "0");
const hasStartCodes = (track: Track) => track.codec === "h264" && track.extradata[0] !== 1;

// RFC 6381. Where the level is not known, any will do.
function videoCodecOf({ codec, profile, level, format }: Track): string {
  const depth = digits(Number(/p(\d+)/.exec(format)?.[1] ?? 8));
  if (codec === "h264") return `avc1.${digits(profile & 255 || 100, 16)}00${digits(level > 0 ? level : 40, 16)}`;
  if (codec === "av1") return `av01.${Math.max(profile, 0)}.${digits(level > 0 ? level : 8)}M.${depth}`;
  return `vp09.${digits(Math.max(profile, 0))}.41.${depth}`;
}

function channelsOf({ layout, codec, extradata }: Track): number {
  if (codec === "opus" && extradata[9]) return extradata[9];
  const [, main, low] = /^(\d+)(?:\.(\d))?/.exec(layout) ?? [];
  return main ? Number(main) + Number(low ?? 0) : layout === "mono" ? 1 : 2;
}

function videoSource(output: Output, track: Track): (packet: EncodedPacket) => Promise<void> {
  const source = new EncodedVideoPacketSource(VIDEO_CODECS.get(track.codec as "h264") ?? "avc");
  output.addVideoTrack(source, { rotation: track.rotation });
  const decoderConfig = {
    codec: videoCodecOf(track),
    codedWidth: track.width,
    codedHeight: track.height,
    displayAspectWidth: Math.round(track.width * track.pixelAspect),
    displayAspectHeight: track.height,
    description: track.codec === "h264" && !hasStartCodes(track) ? track.extradata : undefined,
  };
  return (packet) => source.add(packet, { decoderConfig });
}

function audioSource(output: Output, track: Track, first: Uint8Array): (packet: EncodedPacket) => Promise<void> {
  const isAac = track.codec === "aac";
  const source = new EncodedAudioPacketSource(isAac ? "aac" : "opus");
  output.addAudioTrack(source);
  const hasAdts = isAac && first[0] === 0xff && (first[1] ?? 0) >= 0xf0;
  const decoderConfig = {
    codec: isAac ? `mp4a.40.${track.profile === 4 || track.profile === 28 ? track.profile + 1 : 2}` : "opus",
    sampleRate: track.rate,
    numberOfChannels: channelsOf(track),
    description: hasAdts || track.extradata.length === 0 ? undefined : track.extradata,
  };
  return (packet) => source.add(packet, { decoderConfig });
}

/** Takes packets of one track in decoding order, the first of them a key frame. The last one shown lasts until `end`. */
export async function fragmentOf(first: Packet, packets: Packet[], end: number): Promise<Fragment> {
  const { track } = first;
  const target = new BufferTarget();
  const output = new Output({
    format: new Mp4OutputFormat({ fastStart: "fragmented", minimumFragmentDuration: 1e6 }),
    target,
  });
  const add = track.type === "video" ? videoSource(output, track) : audioSource(output, track, first.bytes);
  const times = packets.map((packet) => packet.time).sort((a, b) => a - b);
  const start = times[0] ?? first.time;
  const ends = new Map(times.map((time, i) => [time, times[i + 1] ?? end]));
  await output.start();
  for (const packet of packets) {
    let { bytes } = packet;
    // A camera may have sent its parameter sets only once.
    if (packet === first && hasStartCodes(track)) {
      bytes = new Uint8Array(track.extradata.length + bytes.length);
      bytes.set(track.extradata);
      bytes.set(packet.bytes, track.extradata.length);
    }
    const type = packet === first || track.type === "audio" ? "key" : "delta";
    await add(
      new EncodedPacket(bytes, type, packet.time - start, Math.max((ends.get(packet.time) ?? end) - packet.time, 0)),
    );
  }
  await output.finalize();
  const kind = track.type === "video" ? "video" : "audio";
  return { kind, mime: await output.getMimeType(), start, end, bytes: target.buffer ?? new ArrayBuffer(0) };
}
