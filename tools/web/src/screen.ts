// Feeds fragments to the video element, and keeps it going over gaps.

import { type Fragment, KINDS, type Kind } from "./messages";

// An iPhone has only the second.
const Source: typeof MediaSource | undefined =
  globalThis.MediaSource ?? (globalThis as { ManagedMediaSource?: typeof MediaSource }).ManagedMediaSource;
export const CAN_PLAY = Source !== undefined;

export const SECONDS_KEPT = 30;
// How far the other kind may get ahead before one is taken to be absent. Pictures come a whole group at a time.
const PATIENCE: Record<Kind, number> = { video: 22, audio: 4 };
const STUCK_MS = 1000;

const rangesOf = (ranges: TimeRanges) =>
  Array.from({ length: ranges.length }, (_, i) => ({ start: ranges.start(i), end: ranges.end(i) }));
const event = (target: EventTarget, name: string) =>
  new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

interface Listener {
  /** A media source cannot gain or lose a kind of track, so a new one is needed. */
  needsRebuild(time: number, ended?: Kind): void;
  cannotPlay(mime: string): void;
}

/** One media source. It leaves out the last second of a kind that has `ended` where it starts. */
export class Screen {
  private readonly source = new (Source ?? MediaSource)();
  private readonly url = URL.createObjectURL(this.source);
  private readonly buffers = new Map<Kind, { buffer: SourceBuffer; mime: string }>();
  private readonly refused = new Set<Kind>();
  private held: Fragment[] | undefined = [];
  private expected: Kind[] = [];
  private length = NaN;
  private absentUntil = Infinity;
  private work = event(this.source, "sourceopen");
  private turn = 0;
  private clearings = 0;
  private lastTime = NaN;
  private movedAt = 0;

  constructor(
    private readonly video: HTMLVideoElement,
    private readonly from: number,
    private readonly ended: Kind | undefined,
    private readonly listener: Listener,
  ) {
    video.src = this.url;
    video.currentTime = from;
  }

  close(): void {
    ++this.turn;
    URL.revokeObjectURL(this.url);
  }

  /** Steps take turns, and those from before a seek are dropped. A failure shows as the element's error. */
  private queue(step: () => Promise<void> | void): void {
    const { turn } = this;
    this.work = this.work.then(() => (turn === this.turn ? step() : undefined)).catch(() => {});
  }

  setLength(seconds: number): void {
    this.length = seconds;
  }

  expect(kinds: Kind[]): void {
    this.expected = kinds;
  }

  holds(time: number): boolean {
    return rangesOf(this.video.buffered).some(({ start, end }) => start - 0.1 <= time && time <= end);
  }

  clear(kinds: readonly Kind[] = KINDS): void {
    ++this.turn;
    this.held &&= [];
    this.absentUntil = Infinity;
    for (const kind of kinds) this.queue(() => this.remove(kind, Infinity));
    ++this.clearings;
    this.work = this.work.then(() => --this.clearings);
  }

  add(fragment: Fragment): void {
    const { kind, mime } = fragment;
    if (this.held && kind === this.ended && fragment.start < this.from + 1) return;
    if (!Source?.isTypeSupported(mime)) {
      this.refused.add(kind);
      this.listener.cannotPlay(mime);
    } else if (this.held) {
      this.held.push(fragment);
    } else {
      this.queue(() => this.append(fragment));
    }
    const { held } = this;
    const seconds = held?.length
      ? Math.max(...held.map(({ end }) => end)) - Math.min(...held.map(({ start }) => start))
      : 0;
    const isSettled = (one: Kind) =>
      held?.some((other) => other.kind === one) || this.refused.has(one) || seconds > PATIENCE[one];
    if (this.expected.every(isSettled)) this.start();
  }

  end(): void {
    this.start();
    this.queue(() => this.source.endOfStream());
  }

  private start(): void {
    const { held } = this;
    if (!held?.length) return;
    this.held = undefined;
    const earliest = Math.max(Math.min(...held.map(({ start }) => start)), this.video.currentTime);
    this.work = this.work
      .then(() => {
        for (const kind of KINDS) {
          const first = held.find((fragment) => fragment.kind === kind);
          if (first && (this.length === Infinity || first.start < earliest + PATIENCE.audio))
            this.buffers.set(kind, { buffer: this.source.addSourceBuffer(first.mime), mime: first.mime });
        }
        if (this.length > 0) this.source.duration = this.length;
      })
      .catch(() => {});
    for (const fragment of held) this.queue(() => this.append(fragment));
  }

  private async remove(kind: Kind, before: number): Promise<void> {
    const buffer = this.buffers.get(kind)?.buffer;
    if (!buffer?.buffered.length || buffer.buffered.start(0) >= before) return;
    buffer.remove(0, before);
    await event(buffer, "updateend");
  }

  private async append({ kind, mime, start, bytes }: Fragment): Promise<void> {
    const own = this.buffers.get(kind);
    if (!own) {
      this.absentUntil = Math.min(this.absentUntil, start);
      return;
    }
    await this.remove(kind, this.video.currentTime - SECONDS_KEPT);
    if (own.mime !== mime) own.buffer.changeType(mime);
    own.mime = mime;
    own.buffer.timestampOffset = start;
    for (const { turn } = this; turn === this.turn; await new Promise((resolve) => setTimeout(resolve, 500))) {
      try {
        own.buffer.appendBuffer(bytes);
      } catch (error) {
        if (error instanceof DOMException && error.name === "QuotaExceededError") continue;
        throw error;
      }
      await event(own.buffer, "updateend");
      return;
    }
  }

  /** Call it several times a second. */
  keepGoing(): void {
    const { video } = this;
    const now = video.currentTime;
    // Until a seek has been heard of and cleared for, what is buffered would pass for the far side of a gap.
    const isNewSeek = video.seeking && now !== this.lastTime;
    if (now !== this.lastTime || video.seeking) this.movedAt = performance.now();
    this.lastTime = now;
    if (isNewSeek || this.clearings > 0) return;
    const ranges = rangesOf(video.buffered);
    const isStalled = video.readyState < video.HAVE_FUTURE_DATA && !video.ended;
    // After it has run dry, a browser may wait for more than what is left before a gap.
    const isStuck = performance.now() - this.movedAt > STUCK_MS;
    const enough = isStuck ? PATIENCE.audio : 0.5;
    if (now >= this.absentUntil) {
      this.listener.needsRebuild(now);
    } else if (isStalled && !ranges.some(({ start, end }) => start <= now && now + enough < end)) {
      const next = ranges.find(({ start }) => start > now);
      const ended = KINDS.find((kind) => this.hasRunOut(kind));
      if (ended) this.listener.needsRebuild(now, ended);
      else if (next) video.currentTime = next.start + 0.001;
      else if (this.absentUntil < Infinity && ranges.length !== 0) this.listener.needsRebuild(this.absentUntil);
    }
  }

  /** Whether it has nothing for a long time in which the other kind plays. */
  private hasRunOut(kind: Kind): boolean {
    const now = this.video.currentTime;
    const [own, other] = [kind, kind === "video" ? "audio" : "video"].map(
      (one) => this.buffers.get(one as Kind)?.buffer.buffered,
    );
    if (!own || !other) return false;
    const resumes = rangesOf(own).find(({ end }) => end > now + 0.5)?.start ?? Infinity;
    const played = rangesOf(other).map(({ start, end }) => Math.max(Math.min(end, resumes) - Math.max(start, now), 0));
    return played.reduce((a, b) => a + b, 0) > PATIENCE[kind];
  }

  /** How far the viewer is behind the last that has come. */
  lag(): number {
    return (rangesOf(this.video.buffered).at(-1)?.end ?? 0) - this.video.currentTime;
  }
}
