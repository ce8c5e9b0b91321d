// Finds a recording's length, and places in it, by bisection.

import { type Key, LibraryError } from "./library";
import { type Context, firstOf } from "./network";
import { type Packet, Receiver } from "./receiver";
import { type Recording, STEP } from "./recording";
import { Timeline } from "./timeline";

// A video track without a key frame in this time is taken to have ended.
const LONGEST_KEY_DISTANCE = 30;

async function bisect(from: number, to: number, holds: (offset: number) => Promise<boolean>): Promise<number> {
  let [good, bad] = [from, to];
  while (bad - good > STEP) {
    const middle = good + Math.ceil((bad - good) / 2 / STEP) * STEP;
    if (await holds(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

export class Seeker {
  readonly timeline = new Timeline(false);

  constructor(
    private readonly recording: Recording,
    private readonly key: Key,
  ) {}

  /** As a late joiner would get them. Each comes with whether the key has video by then. */
  private async *packets(offset: number, context: Context): AsyncGenerator<[Packet, boolean]> {
    const receiver = new Receiver(this.key);
    try {
      for await (const packet of receiver.read(this.recording.from(offset, context))) {
        if (packet.track.type !== "subtitle") yield [packet, receiver.tracks.some((track) => track?.type === "video")];
      }
    } catch (error) {
      if (offset === 0 || !(error instanceof LibraryError)) throw error;
    } finally {
      receiver.decryptor.free();
    }
  }

  /** Places each start of the sender on the timeline, and returns its length. */
  async survey(context: Context): Promise<number> {
    const { timeline, recording } = this;
    if (recording.size === 0) return NaN;
    const isKnown = async (offset: number) =>
      timeline.knows((await firstOf(this.packets(offset, context)))?.[0].chain ?? "");
    let [next] = (await firstOf(this.packets(0, context))) ?? [];
    for (let offset = 0; next; ) {
      timeline.place(next);
      next = undefined;
      // Most recordings are of one start.
      const late = (Math.floor(recording.size / STEP) - 8) * STEP;
      if (late > offset && (await isKnown(late))) offset = late;
      offset = await bisect(offset, recording.size, isKnown);
      for await (const [packet] of this.packets(offset, context)) {
        if (!timeline.knows(packet.chain)) next = packet;
        if (next) break;
        timeline.place(packet);
      }
    }
    return timeline.end;
  }

  /** A late offset from which the picture is going at that time. */
  find(time: number, videoOrdinal: number, context: Context): Promise<number> {
    return bisect(0, time > 0 ? this.recording.size : 0, async (offset) => {
      let first: number | undefined;
      for await (const [packet, hasVideo] of this.packets(offset, context)) {
        const at = this.timeline.place(packet);
        first ??= at;
        if (at > time) return false;
        const isKeyFrame = packet.track.type === "video" && packet.track.ordinal === videoOrdinal && packet.isKey;
        if (isKeyFrame || !hasVideo || at > first + LONGEST_KEY_DISTANCE) return true;
      }
      return false;
    });
  }
}
