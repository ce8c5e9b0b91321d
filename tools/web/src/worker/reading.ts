// One pass over a broadcast, from a seek or from the live edge. It fills a shelf, and tells of what is amiss.

import { LIVE_SECONDS, type News, type Reception } from "../messages";
import type { Context } from "./network";
import type { Live } from "./playlist";
import { type Packet, Receiver, type Viewer } from "./receiver";
import { Shelf } from "./shelf";
import type { Source } from "./source";
import { Trouble } from "./trouble";

// A recording is read that far beyond the viewer, and not read anew for a seek of that length.
const SECONDS_AHEAD = 15;
// A player may ask again for what is just behind the viewer, as for another language.
const SECONDS_BEHIND = 2;
// A member of a large audience waits some seconds for a grant, and the page goes on looking in any case.
const SEGMENTS_TO_DOUBT = 3;

interface Listener {
  tell(news: News): void;
  fail(error: unknown): void;
  /** The shelf has more. */
  changed(): void;
}

export class Reading {
  readonly shelf: Shelf;
  /** Where a viewer who joins now would start. */
  liveStart: number | undefined;
  private readonly stopper = new AbortController();
  private readonly context: Context = {
    signal: this.stopper.signal,
    report: (reception) => this.tell({ type: "reception", reception }),
  };
  private keptFrom: number;
  private losses = 0;
  private owesLoss = false;
  private channels = "";
  private resume = () => {};

  constructor(
    private readonly source: Source,
    private readonly viewer: Viewer,
    picture: number,
    private position: number,
    private readonly listener: Listener,
  ) {
    this.shelf = new Shelf(picture, "live" in source);
    this.keptFrom = Math.max(position - SECONDS_BEHIND, 0);
    this.read(picture)
      .catch((error) => this.stopper.signal.aborted || listener.fail(error))
      .finally(() => {
        this.shelf.finish();
        listener.changed();
      });
  }

  stop(): void {
    this.stopper.abort();
    this.resume();
  }

  /** Returns false if a new reading would serve a viewer there sooner. */
  moveTo(position: number): boolean {
    if ("live" in this.source) return true;
    const isBehind = this.keptFrom > 0 && position < this.keptFrom + SECONDS_BEHIND / 2;
    const isFar = position > Math.max(this.shelf.clock, this.position) + SECONDS_AHEAD;
    if (isBehind || (isFar && this.source.recording.size > 0)) return false;
    this.position = position;
    this.keptFrom = Math.max(this.keptFrom, position - SECONDS_BEHIND);
    if (this.shelf.clock <= position + SECONDS_AHEAD) this.resume();
    return true;
  }

  /** Somebody waits for more. */
  hurry(): void {
    this.resume();
  }

  private tell(news: News): void {
    if (!this.stopper.signal.aborted) this.listener.tell(news);
  }

  private async read(picture: number): Promise<void> {
    const { source, context } = this;
    context.report("fine");
    const offset = "live" in source ? Infinity : await source.seeker.find(this.keptFrom, picture, context);
    const receiver = new Receiver(this.viewer, offset !== 0);
    try {
      if ("live" in source) await this.readLive(receiver, source.live(context));
      else await this.readRecording(receiver, source.recording.from(offset, context), offset);
    } finally {
      receiver.decryptor.free();
    }
  }

  private take(receiver: Receiver, packets: Iterable<Packet>): void {
    const { shelf } = this;
    const { decryptor } = receiver;
    let lossAt: number | undefined;
    for (const packet of packets) {
      if (packet.afterLoss) lossAt ??= shelf.clock;
      shelf.add(receiver.tracks, { ...packet, time: this.source.timeline.place(packet) });
    }
    const losses = (["lost", "missing_starts", "missing_ends"] as const).reduce(
      (n, name) => n + decryptor.statistic(name),
      0,
    );
    if (losses > this.losses || this.owesLoss) this.tellLoss(this.owesLoss ? shelf.start : lossAt);
    this.losses = losses;
    const channels = decryptor.channels();
    if (this.source.split) this.source.split.noteName(channels);
    else if (channels.join("\n") !== this.channels) this.viewer.tellChannels(channels);
    this.channels = channels.join("\n");
    shelf.dropBefore("live" in this.source ? shelf.clock - 1.5 * LIVE_SECONDS : this.keptFrom);
    this.listener.changed();
  }

  private tellLoss(time = this.shelf.clock): void {
    // Before the first packet, its place is not known.
    this.owesLoss = this.shelf.isEmpty;
    if (!this.owesLoss) this.tell({ type: "loss", time: Math.max(time, this.shelf.start) });
  }

  private async readRecording(
    receiver: Receiver,
    pieces: AsyncIterable<Uint8Array | "gone">,
    offset: number,
  ): Promise<void> {
    const { decryptor } = receiver;
    for await (const piece of pieces) {
      if (piece === "gone") {
        this.tellLoss();
        continue;
      }
      // Those who wait are woken by the packets, and ask for more only after this.
      const resumed = new Promise<void>((resolve) => {
        this.resume = resolve;
      });
      this.take(receiver, receiver.push(piece));
      if (this.shelf.clock > this.position + SECONDS_AHEAD) await resumed;
      this.stopper.signal.throwIfAborted();
    }
    decryptor.finish();
    const isRevoked = decryptor.statistic("is_revoked") !== 0;
    const isCutShort = !decryptor.statistic("ended") && !isRevoked;
    // The missing end is told once.
    if (isCutShort) this.losses = Infinity;
    this.take(receiver, receiver.take());
    if (this.shelf.isEmpty && offset === 0) throw new Trouble("not-a-broadcast");
    if (isRevoked) this.context.report("revoked");
    if (isCutShort) this.tell({ type: "cut-short" });
  }

  private async readLive(receiver: Receiver, live: Live): Promise<void> {
    const { decryptor } = receiver;
    let own = 0;
    let foreignSegments = 0;
    for await (const news of live) {
      if (news instanceof Uint8Array) {
        this.take(receiver, receiver.push(news));
      } else if (news === "gone") {
        if (!this.shelf.isEmpty) this.tellLoss();
      } else if (news === "segment") {
        const count = decryptor.statistic("clean") + decryptor.statistic("repaired");
        foreignSegments = count > own ? 0 : foreignSegments + 1;
        own = count;
      } else {
        let reception: Reception = news.reception === "fine" && this.shelf.isEmpty ? "looking" : news.reception;
        if (news.reception === "fine" && foreignSegments >= SEGMENTS_TO_DOUBT)
          reception = own > 0 ? "nothing-for-key" : "not-listed-yet";
        if (reception !== "fine" && reception !== "looking") decryptor.flush();
        this.take(receiver, receiver.take());
        // A playlist may say anything. Only a farewell, which has the key's tag, ends access.
        if (decryptor.statistic("is_revoked")) reception = "revoked";
        if (reception === "ended" || reception === "revoked") this.shelf.finish();
        this.context.report(reception);
        if (!this.shelf.isEmpty) {
          this.liveStart = this.shelf.edge - news.burst;
          this.tell({ type: "edge", time: this.shelf.edge, burst: news.burst });
        }
        this.listener.changed();
      }
    }
  }
}
