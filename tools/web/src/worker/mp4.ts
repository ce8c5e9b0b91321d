// Packets as the fragmented MP4 that Media Source Extensions take.

import {
  BufferTarget,
  EncodedAudioPacketSource,
  EncodedPacket,
  EncodedVideoPacketSource,
  Mp4OutputFormat,
  Output,
} from "mediabunny";
import type { Packet } from "./receiver";
import { type Track, tracksOf } from "./tracks";

export type Sample = Pick<Packet, "track" | "time" | "duration" | "isKey" | "bytes">;

/** An initialisation segment. */
interface Header {
  bytes: Uint8Array;
  ticksPerSecond: number;
}

const VIDEO_CODECS = new Map([
  ["h264", "avc"],
  ["vp9", "vp9"],
  ["av1", "av1"],
] as const);

const digits = (value: number, base = 10) => value.toString(base).padStart(2, "0");
const hasStartCodes = (track: Track) => track.codec === "h264" && track.extradata[0] !== 1;

const hasAdts = ({ track, bytes }: Sample) => track.codec === "aac" && bytes[0] === 0xff && (bytes[1] ?? 0) >= 0xf0;

/** As in RFC 6381, or empty for what cannot be carried. Where the level is not known, any will do. */
export function codecsOf({ codec, profile, level, format }: Track): string {
  if (codec === "aac") return `mp4a.40.${profile === 4 || profile === 28 ? profile + 1 : 2}`;
  if (codec === "opus") return codec;
  const depth = digits(Number(/p(\d+)/.exec(format)?.[1] ?? 8));
  if (codec === "h264") return `avc1.${digits(profile & 255 || 100, 16)}00${digits(level > 0 ? level : 40, 16)}`;
  if (codec === "av1") return `av01.${Math.max(profile, 0)}.${digits(level > 0 ? level : 8)}M.${depth}`;
  return codec === "vp9" ? `vp09.${digits(Math.max(profile, 0))}.41.${depth}` : "";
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
    codec: codecsOf(track),
    codedWidth: track.width,
    codedHeight: track.height,
    displayAspectWidth: Math.round(track.width * track.pixelAspect),
    displayAspectHeight: track.height,
    description: track.codec === "h264" && !hasStartCodes(track) ? track.extradata : undefined,
  };
  return (packet) => source.add(packet, { decoderConfig });
}

function audioSource(output: Output, first: Sample): (packet: EncodedPacket) => Promise<void> {
  const { track } = first;
  const source = new EncodedAudioPacketSource(track.codec === "aac" ? "aac" : "opus");
  output.addAudioTrack(source);
  const decoderConfig = {
    codec: codecsOf(track),
    sampleRate: track.rate,
    numberOfChannels: channelsOf(track),
    description: hasAdts(first) || track.extradata.length === 0 ? undefined : track.extradata,
  };
  return (packet) => source.add(packet, { decoderConfig });
}

export function joined(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const all = new Uint8Array(parts.reduce((size, { length }) => size + length, 0));
  let at = 0;
  for (const part of parts) {
    all.set(part, at);
    at += part.length;
  }
  return all;
}

function words(...values: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * values.length));
  for (const [i, value] of values.entries()) view.setUint32(4 * i, value);
  return new Uint8Array(view.buffer);
}

function box(name: string, parts: Uint8Array[]): Uint8Array {
  const content = joined(parts);
  return joined([words(content.length + 8), new TextEncoder().encode(name), content]);
}

/** Where the box at the end of that path starts. */
function findBox(file: Uint8Array, ...path: string[]): number {
  const view = new DataView(file.buffer);
  let at = -8;
  for (const name of path) {
    at += 8;
    while (new TextDecoder().decode(file.subarray(at + 4, at + 8)) !== name) at += view.getUint32(at);
  }
  return at;
}

async function makeHeader(first: Sample): Promise<Header> {
  const { track } = first;
  const target = new BufferTarget();
  const output = new Output({ format: new Mp4OutputFormat({ fastStart: "fragmented" }), target });
  const add = track.type === "video" ? videoSource(output, track) : audioSource(output, first);
  await output.start();
  await add(
    new EncodedPacket(hasStartCodes(track) ? joined([track.extradata, first.bytes]) : first.bytes, "key", 0, 1),
  );
  await output.finalize();
  const file = new Uint8Array(target.buffer ?? []);
  const mdhd = findBox(file, "moov", "trak", "mdia", "mdhd");
  const ticksPerSecond = new DataView(file.buffer).getUint32(mdhd + (file[mdhd + 8] ? 28 : 20));
  return { bytes: file.subarray(0, findBox(file, "moof")), ticksPerSecond };
}

const headers = new WeakMap<Track, Promise<Header>>();

/** Of the sample's track. What mediabunny refuses gets a header that the browser refuses too, which costs that track. */
export function headerOf(first: Sample): Promise<Header> {
  const header =
    headers.get(first.track) ?? makeHeader(first).catch(() => ({ bytes: box("moov", []), ticksPerSecond: 1 }));
  headers.set(first.track, header);
  return header;
}

// Annex B of H.264. The zero that a long start code leaves at a unit's end is dropped.
function withLengths(stream: Uint8Array): Uint8Array {
  const starts: number[] = [];
  for (let at = stream.indexOf(1, 2); at >= 0; at = stream.indexOf(1, at + 1)) {
    if (stream[at - 1] === 0 && stream[at - 2] === 0) starts.push(at + 1);
  }
  const units = starts.map((start, i) => stream.subarray(start, (starts[i + 1] ?? stream.length + 3) - 3));
  const trimmed = units.map((unit) => unit.subarray(0, unit.findLastIndex((byte) => byte !== 0) + 1));
  return joined(trimmed.flatMap((unit) => [words(unit.length), unit]));
}

function contentOf(sample: Sample): Uint8Array {
  const { track, bytes } = sample;
  if (hasAdts(sample)) return bytes.subarray((bytes[1] ?? 0) & 1 ? 7 : 9);
  return hasStartCodes(track) ? withLengths(bytes) : bytes;
}

/** Takes samples in decoding order. mediabunny cannot write this, since it starts each fragment at a key frame. */
export function fragmentOf({ ticksPerSecond }: Header, samples: Sample[]): Uint8Array {
  const [BASE_IS_MOOF, ALL_FIELDS_SIGNED, VERSION_1, KEY, DELTA] = [0x20000, 0x1000f01, 1 << 24, 2 << 24, 0x1010000];
  const ticks = (seconds: number) => Math.round(seconds * ticksPerSecond);
  const start = ticks(samples.reduce((least, { time }) => Math.min(least, time), Infinity));
  const contents = samples.map(contentOf);
  let decoded = start;
  const rows = samples.map(({ track, time, duration, isKey }, i) => {
    const length = Math.max(ticks(time + duration) - ticks(time), 1);
    const isSound = track.type === "audio";
    const offset = isSound ? 0 : ticks(time) - decoded;
    decoded += length;
    return words(length, contents[i]?.length ?? 0, isKey || isSound ? KEY : DELTA, offset);
  });
  const moof = (dataAt: number) =>
    box("moof", [
      box("mfhd", [words(0, 1)]),
      box("traf", [
        box("tfhd", [words(BASE_IS_MOOF, 1)]),
        box("tfdt", [words(VERSION_1, start / 2 ** 32, start)]),
        box("trun", [words(ALL_FIELDS_SIGNED, rows.length, dataAt), ...rows]),
      ]),
    ]);
  return joined([moof(moof(0).length + 8), box("mdat", contents)]);
}

// Frames of one channel. AAC's is an element without any band, and Opus's has the flag for silence.
const SILENCES = [
  { codec: "aac", extradata: [0x11, 0x88], frame: [0x00, 0xc8, 0x00, 0x07], duration: 1024 / 48000 },
  { codec: "opus", extradata: [], frame: [0xf8, 0xff, 0xfe], duration: 0.02 },
].map(({ codec, extradata, frame, duration }) => {
  const fields = { type: "audio", codec, rate: 48000, layout: "mono", time_base: [1, 1] };
  const [track] = tracksOf([JSON.stringify({ ...fields, extradata: btoa(String.fromCharCode(...extradata)) })]);
  return { track, bytes: new Uint8Array(frame), duration };
});

/** The frames that start between these times. They lie on a grid, so that those of two calls join. */
export function silenceOf(codec: string, from: number, to: number): Sample[] {
  const { track, bytes, duration } = SILENCES.find((one) => one.track?.codec === codec) ?? {};
  if (!track || !bytes || !duration) return [];
  const first = Math.ceil(from / duration);
  const length = Math.max(Math.ceil(to / duration) - first, 0);
  return Array.from({ length }, (_, i) => ({ track, bytes, duration, time: (first + i) * duration, isKey: true }));
}
