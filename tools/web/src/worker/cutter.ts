// Cuts the segments that a player asks for. They lie on a fixed grid of time, which takes no heed of key frames.

import type { Order, Segment } from "../messages";
import { codecsOf, fragmentOf, headerOf, joined, type Sample, silenceOf } from "./mp4";
import { LONGEST_LAG, type Shelf, type Shelved } from "./shelf";
import { textOf } from "./tracks";

// A shorter gap in the sound is taken for a rounded timestamp.
const SHORTEST_SILENCE = 0.1;

/** The index of the first packet from that time on. */
function indexAt(packets: readonly Shelved[], time: number): number {
  return packets.findLastIndex(({ at }) => at < time) + 1;
}

/** Splits where `startsRun` says so. */
function runsOf(samples: Sample[], startsRun: (sample: Sample, before: Sample) => boolean): [Sample, ...Sample[]][] {
  const runs: [Sample, ...Sample[]][] = [];
  for (const sample of samples) {
    const [run, before] = [runs.at(-1), runs.at(-1)?.at(-1)];
    if (run && before && !startsRun(sample, before)) run.push(sample);
    else runs.push([sample]);
  }
  return runs;
}

// Each picture lasts until the next that is shown, so that the player never meets a gap.
function cutPictures(
  packets: readonly Shelved[],
  { from, to, isFresh }: Order,
  limit: number,
): Promise<Segment> | undefined {
  const stop = indexAt(packets, to);
  const next = packets.slice(stop).filter(({ at }) => at === packets[stop]?.at);
  if (limit === Infinity && stop + next.length === packets.length) return undefined;
  let first = indexAt(packets, from);
  if (isFresh) first = packets.findLastIndex(({ isKey, at }) => isKey && at <= from);
  if (first < 0) first = packets.findIndex(({ isKey }) => isKey);
  const own = first < 0 ? [] : packets.slice(first, stop);
  const times = [
    ...own.map(({ time }) => time).sort((a, b) => a - b),
    Math.min(limit, ...next.map(({ time }) => time)),
  ];
  const ends = new Map(times.map((time, i) => [time, times[i + 1] ?? time]));
  const samples = own.map((packet) => ({ ...packet, duration: (ends.get(packet.time) ?? 0) - packet.time }));
  const key = packets.findLast(({ isKey, at }) => isKey && at < to);
  return (async () => {
    const parts: Uint8Array[] = [];
    let known = isFresh ? undefined : (packets.slice(0, first).findLast(({ isKey }) => isKey) ?? packets[0])?.track;
    for (const run of runsOf(samples, ({ isKey }) => isKey)) {
      // After a header, a browser drops all up to the next key frame. So a new one waits for that.
      const isNew = run[0].isKey && run[0].track !== known;
      if (isNew) known = run[0].track;
      const header = await headerOf({ ...run[0], track: known ?? run[0].track });
      parts.push(...(isNew ? [header.bytes] : []), fragmentOf(header, run));
    }
    return { bytes: joined(parts), keyDistance: to - (key?.at ?? packets[0]?.at ?? to) };
  })();
}

// A player stalls where only the sound is missing, so that gets silence.
async function cutSound(packets: readonly Shelved[], { track, from, to }: Order, limit: number): Promise<Segment> {
  const samples: Sample[] = [];
  const stop = indexAt(packets, to);
  for (let i = indexAt(packets, from); i <= stop; ++i) {
    const [before, packet, next] = [packets[i - 1], packets[i], packets[i + 1]];
    const [start, end] = [before ? before.time + before.duration : -Infinity, packet?.time ?? Infinity];
    if (end - start > SHORTEST_SILENCE)
      samples.push(...silenceOf(track.codec, Math.max(start, from), Math.min(end, to, limit)));
    if (!packet || i === stop) break;
    const step = (next?.time ?? Infinity) - packet.time;
    samples.push({
      ...packet,
      duration: step > 0 && step < packet.duration + SHORTEST_SILENCE ? step : packet.duration,
    });
  }
  const parts: Uint8Array[] = [];
  for (const run of runsOf(samples, (sample, last) => sample.track !== last.track)) {
    const header = await headerOf(run[0]);
    parts.push(header.bytes, fragmentOf(header, run));
  }
  return { bytes: joined(parts), keyDistance: 0 };
}

function cutSubtitles(packets: readonly Shelved[], { from, to }: Order): Segment {
  const own = packets.filter(({ time, duration }) => time < to && time + duration > from);
  return {
    subtitles: own.map(({ track, time, duration, bytes }) => ({
      start: time,
      end: time + duration,
      text: textOf(track, bytes),
      isWebVtt: track.codec === "webvtt",
    })),
  };
}

/** Gives nothing while the shelf lacks some of it. */
export function cut(shelf: Shelf, order: Order): Promise<Segment> | Segment | undefined {
  const { track, from, to } = order;
  if (shelf.isOver ? shelf.isLive && from >= shelf.end : shelf.clock < to) return undefined;
  const packets = shelf.packetsOf(track.id).filter((packet) => codecsOf(packet.track) === track.codecs);
  const hasAll = shelf.isOver || shelf.clock >= to + LONGEST_LAG || (packets.at(-1)?.at ?? 0) >= to;
  // Live, a subtitle that comes late is in the next segment too.
  if (track.type === "subtitle") return hasAll || shelf.isLive ? cutSubtitles(packets, order) : undefined;
  const end = shelf.endOf(order.layout, from, to);
  if (end === undefined) return { goesOnAt: shelf.stretchAt(from)?.from ?? from };
  const limit = Math.min(end, shelf.isOver ? shelf.end : Infinity);
  if (track.type === "video") return cutPictures(packets, order, limit);
  return hasAll ? cutSound(packets, order, limit) : undefined;
}
