// Finds a recording's length, and places in it, by bisection.

import { LibraryError } from "./library";
import { type Context, firstOf } from "./network";
import { type Packet, Receiver, type Viewer } from "./receiver";
import { type Recording, STEP } from "./recording";
import { LONGEST_HOLD } from "./shelf";
import { Timeline } from "./timeline";

// What a late joiner may need to read before the first packet.
const SLACK = 1 << 21;

/** `holds` need not look beyond `end`, as where the key has been revoked. */
async function bisect(
  from: number,
  to: number,
  holds: (offset: number, end: number) => Promise<boolean>,
): Promise<number> {
  let [good, bad] = [from, to];
  while (bad - good > STEP) {
    const middle = good + Math.ceil((bad - good) / 2 / STEP) * STEP;
    if (await holds(middle, bad + SLACK)) good = middle;
    else bad = middle;
  }
  return good;
}

export class Seeker {
  readonly timeline = new Timeline(false);
  /** The latest from which the key gets anything. */
  private lastOffset = 0;

  constructor(
    private readonly recording: Recording,
    private readonly viewer: Viewer,
  ) {}

  /** As a late joiner would get them. Each comes with whether the key has video by then. */
  private async *packets(offset: number, context: Context, end = Infinity): AsyncGenerator<[Packet, boolean]> {
    const receiver = new Receiver(this.viewer, true);
    function* media(packets: Iterable<Packet>): Generator<[Packet, boolean]> {
      for (const packet of packets) {
        if (packet.track.type !== "subtitle") yield [packet, receiver.tracks.some((track) => track?.type === "video")];
      }
    }
    try {
      let at = offset;
      for await (const piece of this.recording.from(offset, context)) {
        if (piece === "gone") continue;
        yield* media(receiver.push(piece));
        at += piece.length;
        if (at > end) return;
      }
      receiver.decryptor.finish();
      yield* media(receiver.take());
    } catch (error) {
      if (offset === 0 && receiver.decryptor.channels().length > 0)
        this.viewer.tellChannels(receiver.decryptor.channels());
      if (offset === 0 || !(error instanceof LibraryError)) throw error;
    } finally {
      receiver.decryptor.free();
    }
  }

  /** Places each start of the sender on the timeline, and returns its length, or 0 if that cannot be known. */
  async survey(context: Context): Promise<number> {
    const { timeline, recording } = this;
    if (recording.size === 0) return 0;
    const isKnown = async (offset: number, end?: number) =>
      timeline.knows((await firstOf(this.packets(offset, context, end)))?.[0].chain ?? "");
    let [next] = (await firstOf(this.packets(0, context))) ?? [];
    for (let offset = 0; next; ) {
      timeline.place(next);
      next = undefined;
      // Most recordings are of one start.
      const late = (Math.floor(recording.size / STEP) - 8) * STEP;
      if (late > offset && (await isKnown(late))) offset = late;
      offset = await bisect(offset, recording.size, isKnown);
      this.lastOffset = offset;
      for await (const [packet] of this.packets(offset, context)) {
        if (!timeline.knows(packet.chain)) next = packet;
        if (next) break;
        timeline.place(packet);
      }
    }
    return timeline.end;
  }

  /** Whether a reading from there has the picture going at that time, or shows that there is none. */
  private async suffices(offset: number, time: number, picture: number, context: Context): Promise<boolean> {
    let first: number | undefined;
    let needsKey = false;
    for await (const [packet, hasVideo] of this.packets(offset, context)) {
      const at = this.timeline.place(packet);
      const isPicture = packet.track.type === "video" && packet.track.ordinal === picture;
      first ??= at;
      if (at > time) break;
      if (!hasVideo || (isPicture && packet.isKey)) return true;
      needsKey ||= isPicture;
    }
    return !needsKey && time - (first ?? time) > LONGEST_HOLD;
  }

  /** A late offset from which the picture is going at that time. */
  async find(time: number, picture: number, context: Context): Promise<number> {
    const near = await bisect(0, time > 0 ? this.lastOffset + STEP : 0, async (offset, end) => {
      const [packet] = (await firstOf(this.packets(offset, context, end))) ?? [];
      return packet !== undefined && this.timeline.place(packet) <= time;
    });
    for (let back = STEP; back < near; back *= 2) {
      if (await this.suffices(near - back, time, picture, context)) return near - back;
    }
    return 0;
  }
}
