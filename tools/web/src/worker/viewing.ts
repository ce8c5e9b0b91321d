// One broadcast for one key and one choice. It keeps a reading going where the viewer is, and answers from its shelf.

import type { Choice, News, Opening, Order, Reception, Segment } from "../messages";
import { cut } from "./cutter";
import { type Key, LibraryError } from "./library";
import type { Context } from "./network";
import { Reading } from "./reading";
import type { Shelf } from "./shelf";
import { openSource, type Source } from "./source";
import { Trouble } from "./trouble";

function receptionOf(error: unknown): Reception {
  if (error instanceof Trouble) return error.reception;
  if (!(error instanceof LibraryError)) return "failed";
  if (error.message.includes("not a recipient")) return "not-listed";
  return error.message.includes("no channel") ? "no-channel" : "not-a-broadcast";
}

export class Viewing {
  private readonly stopper = new AbortController();
  private readonly changes = new EventTarget();
  private readonly context: Context;
  private readonly opened: Promise<{ key: Key; source: Source }>;
  private reading: Reading | undefined;
  private length = 0;
  private hasChannels = false;

  constructor(
    key: Promise<Key | undefined>,
    broadcast: string | File,
    private readonly choice: Choice,
    private readonly tell: (news: News) => void,
  ) {
    this.context = { signal: this.stopper.signal, report: (reception) => tell({ type: "reception", reception }) };
    this.opened = key
      .then(async (key) => {
        if (!key) throw new Error("it has no key");
        const viewer = { key, channel: choice.channel, tellChannels: this.tellChannels };
        return { key, source: await openSource(broadcast, viewer, this.context) };
      })
      .catch((error) => new Promise<never>(() => this.fail(error)));
  }

  private readonly tellChannels = (names: string[]) => {
    this.hasChannels = names.length > 0;
    this.tell({ type: "channels", names });
  };

  stop(): void {
    this.stopper.abort();
    this.reading?.stop();
  }

  private fail(error: unknown): void {
    const detail = error instanceof Error ? error.message : "";
    if (!this.stopper.signal.aborted) this.tell({ type: "reception", reception: receptionOf(error), detail });
  }

  private async goTo(position: number): Promise<Source> {
    const { key, source } = await this.opened;
    this.stopper.signal.throwIfAborted();
    if (!this.reading?.moveTo(position)) {
      this.reading?.stop();
      const viewer = { key, channel: this.choice.channel, tellChannels: this.tellChannels };
      this.reading = new Reading(source, viewer, this.choice.picture, position, {
        tell: this.tell,
        fail: (error) => this.fail(error),
        changed: () => this.changes.dispatchEvent(new Event("change")),
      });
    }
    return source;
  }

  /** Has the reading go on until the attempt gives something. */
  private async until<T>(signal: AbortSignal, attempt: (shelf: Shelf) => T | undefined): Promise<T> {
    for (;;) {
      signal.throwIfAborted();
      const result = this.reading && attempt(this.reading.shelf);
      if (result !== undefined) return result;
      this.reading?.hurry();
      await new Promise((resolve) => this.changes.addEventListener("change", resolve, { once: true }));
    }
  }

  // A recording that can be read only from its start shows its length bit by bit.
  private tellLength(source: Source, shelf: Shelf): void {
    const SECONDS_UNKNOWN = 30;
    if ("live" in source || source.length > 0 || shelf.isEmpty) return;
    const seconds = shelf.isOver ? shelf.end : Math.max(this.length, Math.ceil(shelf.end) + SECONDS_UNKNOWN);
    if (seconds !== this.length) this.tell({ type: "length", seconds });
    this.length = seconds;
  }

  async open(time: number | undefined, signal: AbortSignal): Promise<Opening> {
    const source = await this.goTo(time ?? 0);
    return this.until(signal, (shelf) => {
      const from = time ?? ("live" in source ? this.reading?.liveStart : 0);
      const found = from === undefined ? undefined : shelf.openingAt(from);
      return found && { ...found, length: "live" in source ? Infinity : source.length };
    });
  }

  async cut(order: Order, signal: AbortSignal): Promise<Segment> {
    const source = await this.goTo(order.position);
    return this.until(signal, (shelf) => {
      this.tellLength(source, shelf);
      return cut(shelf, order);
    });
  }

  /** It waits until the broadcast has opened, and ends early if the viewing does. */
  async findChannels(): Promise<void> {
    const { signal } = this.stopper;
    const search = async () => {
      const { source } = await this.opened;
      if (!this.hasChannels)
        await this.until(signal, (shelf) => !shelf.isEmpty || shelf.isOver || this.hasChannels || undefined);
      await source.split?.findNames(this.context);
    };
    const stopped = new Promise((resolve) => signal.addEventListener("abort", resolve));
    await Promise.race([stopped, search()]);
  }
}
