// One pass over a broadcast, from a seek or from the live edge.

import type { Key } from "./library";
import { type Choice, type News, type State, Trouble } from "./messages";
import { type Context, pause } from "./network";
import { Packager } from "./packager";
import { follow } from "./playlist";
import { type Packet, Receiver } from "./receiver";
import type { Timeline } from "./timeline";

const SECONDS_AHEAD = 30;
// A member of a large audience waits some seconds for a grant, and the page goes on looking in any case.
const SEGMENTS_TO_DOUBT = 3;

export class Reading {
  private readonly receiver: Receiver;
  private readonly packager: Packager;
  private lost = 0;

  /** `position` is where the viewer is. */
  constructor(
    key: Key,
    private readonly timeline: Timeline,
    choice: Choice,
    public position: number,
    private readonly context: Context,
    private readonly tell: (news: News) => void,
  ) {
    this.receiver = new Receiver(key);
    this.packager = new Packager(choice, position, tell);
  }

  private async add(packet: Packet): Promise<void> {
    this.packager.list(this.receiver.tracks);
    await this.packager.add({ ...packet, time: this.timeline.place(packet) });
    const lost = this.receiver.decryptor.statistic("lost");
    if (lost > this.lost) this.tell({ type: "loss" });
    this.lost = lost;
  }

  async playRecording(pieces: AsyncIterable<Uint8Array>): Promise<void> {
    let isEmpty = true;
    for await (const packet of this.receiver.read(pieces)) {
      isEmpty = false;
      await this.add(packet);
      while (this.packager.secondsSent(this.position) > SECONDS_AHEAD) await pause(200, this.context.signal);
    }
    if (isEmpty && this.position === 0) throw new Trouble("not-a-broadcast");
    await this.packager.drain();
    if (this.receiver.decryptor.statistic("lost") > this.lost) this.tell({ type: "loss" });
    if (this.receiver.decryptor.statistic("is_revoked")) this.context.report("revoked");
    this.tell({ type: "end" });
  }

  async playLive(url: string): Promise<void> {
    const { decryptor } = this.receiver;
    let own = 0;
    let foreignSegments = 0;
    for await (const news of follow(url, this.context)) {
      if (typeof news !== "string") {
        for (const packet of this.receiver.push(news)) await this.add(packet);
        continue;
      }
      if (news !== "segment") decryptor.flush();
      for (const packet of this.receiver.take()) await this.add(packet);
      const count = decryptor.statistic("clean") + decryptor.statistic("repaired");
      if (news === "segment") foreignSegments = count > own ? 0 : foreignSegments + 1;
      own = count;
      let state: State = news !== "segment" ? news : own > 0 ? "fine" : "looking";
      if (foreignSegments >= SEGMENTS_TO_DOUBT) state = own > 0 ? "revoked" : "not-listed-yet";
      if (decryptor.statistic("is_revoked")) state = "revoked";
      if (state !== "fine") await this.packager.drain();
      this.context.report(state);
    }
  }

  free(): void {
    this.receiver.decryptor.free();
  }
}
