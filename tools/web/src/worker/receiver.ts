// Bytes in, timed packets out.

import { Decryptor, type Key, type Received } from "./library";
import { payloadOf, type Track, tracksOf } from "./tracks";

export interface Packet {
  track: Track;
  /** The same for all that one start of the sender has sent. */
  chain: string;
  /** In seconds, on the sender's own timeline. */
  time: number;
  duration: number;
  isKey: boolean;
  afterLoss: boolean;
  bytes: Uint8Array;
}

export interface Viewer {
  key: Key;
  /** Empty for the key's first. */
  channel: string;
  tellChannels(names: string[]): void;
}

/** The library's option for the viewer's choice. */
export const choiceOf = ({ channel }: Viewer) =>
  channel ? `channel=${channel.replace(/[\\:=]/g, "\\$&")}` : "first_channel=1";

const CHAIN_DIGITS = 24;

export class Receiver {
  readonly decryptor: Decryptor;
  /** It is replaced when it changes. */
  tracks: (Track | undefined)[] = [];
  private chain = "";
  private timeline: number | undefined;
  private run: number | undefined;
  private readonly expected = new Map<number, { number: number; time: number }>();

  constructor(viewer: Viewer, joinsLate: boolean) {
    this.decryptor = new Decryptor(viewer.key, `late_join=${Number(joinsLate)}:foreign_limit=0:${choiceOf(viewer)}`);
  }

  *push(bytes: Uint8Array): Generator<Packet> {
    this.decryptor.push(bytes);
    yield* this.take();
  }

  *take(): Generator<Packet> {
    for (const { run, timeline, runId, content } of this.decryptor.deliveries()) {
      if (runId) this.chain = runId.slice(0, CHAIN_DIGITS);
      if (timeline !== this.timeline) this.expected.clear();
      if (run !== this.run) for (const next of this.expected.values()) next.number = 0;
      [this.run, this.timeline] = [run, timeline];
      if (Array.isArray(content)) {
        this.tracks = tracksOf(content);
        continue;
      }
      const track = this.tracks[content.track];
      // A browser gives up for good at a packet with holes.
      if (track && !content.hasHoles) yield this.packetOf(track, content);
    }
  }

  private packetOf(track: Track, record: Received): Packet {
    const expected = this.expected.get(record.track);
    const stamp = record.pts ?? record.dts;
    const time = stamp !== undefined ? stamp * track.unit : (expected?.time ?? 0);
    const duration = Math.max(record.duration * track.unit, 0);
    this.expected.set(record.track, { number: record.number + 1, time: time + duration });
    const afterLoss = expected !== undefined && expected.number !== record.number;
    const bytes = track.codec ? payloadOf(record.bytes) : record.bytes;
    return { track, chain: this.chain, time, duration, isKey: record.isKey, afterLoss, bytes };
  }
}
