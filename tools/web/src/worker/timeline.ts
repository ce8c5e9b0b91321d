// Puts the times of each start of the sender after those of the one before.

import type { Packet } from "./receiver";

// A live broadcast's other tracks may begin a little before its first packet.
const LIVE_LEAD = 2;
const LONGEST_STEP_BACK = 60;

export class Timeline {
  end = 0;
  private readonly offsets = new Map<string, number>();

  constructor(private readonly isLive: boolean) {}

  knows(chain: string): boolean {
    return this.offsets.has(chain);
  }

  /** Returns the packet's time on the page's timeline. */
  place({ chain, time, duration, track }: Packet): number {
    let offset = this.offsets.get(chain);
    const isMedia = track.type !== "subtitle";
    if (offset === undefined || (this.isLive && isMedia && time + offset < this.end - LONGEST_STEP_BACK)) {
      // A recording's tracks are most likely meant to start at zero, and do so a little before or after.
      offset = this.isLive ? this.end + LIVE_LEAD - time : this.end - (Math.abs(time) < 0.2 ? 0 : time - 0.1);
      this.offsets.set(chain, offset);
    }
    if (isMedia) this.end = Math.max(this.end, time + offset + duration);
    return time + offset;
  }
}
