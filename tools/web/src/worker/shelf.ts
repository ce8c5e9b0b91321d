// The packets around the viewer, by track, and the layout that holds at each time.

import { isSameLayout, type Layout, type TrackLabel } from "../messages";
import { codecsOf } from "./mp4";
import type { Packet } from "./receiver";
import { isText, type Track } from "./tracks";
import { Trouble } from "./trouble";

/** So long a picture stands while the next is missing. Then the sound goes on alone, or a hole is leapt over. */
export const LONGEST_HOLD = 10;
/** So far one track may come behind the others. */
export const LONGEST_LAG = 3;
// A picture that starts so soon after the sound is waited for.
const PICTURE_LEAD = 1;
const LONGEST_GROUP = 120;
const MOST_BYTES = 500e6;
const USUAL_SECONDS = { video: 0.04, audio: 0.02, subtitle: 4 };

export interface Shelved extends Packet {
  /** The latest time in its track so far. Unlike `time`, it never falls. */
  at: number;
}

interface Stretch {
  from: number;
  /** A hole has none. */
  layout: Layout | undefined;
}

const idOf = ({ type, ordinal }: Track) => `${type}${ordinal}`;
const plays = (track: Track) => (track.type === "subtitle" ? isText(track) : codecsOf(track) !== "");
const labelOf = (track: Track): TrackLabel => {
  const { type, codec, language, title } = track;
  return { id: idOf(track), type, codec, codecs: codecsOf(track), language, title };
};

function layoutOf(catalogue: (Track | undefined)[], picture: number): Layout {
  const known = catalogue.flatMap((track) => track ?? []);
  const pictures = known.filter(({ type }) => type === "video");
  const chosen = known.filter((track) => track.type !== "video" || track === (pictures[picture] ?? pictures[0]));
  return {
    title: known.find((track) => track.fileTitle)?.fileTitle ?? "",
    tracks: chosen.filter(plays).map(labelOf),
    pictures: pictures.map(labelOf),
    refused: chosen.filter((track) => !plays(track)).map(({ codec, type }) => codec || `uncompressed ${type}`),
  };
}

export class Shelf {
  /** The latest time of a picture or of sound, and the latest end. */
  clock = -Infinity;
  end = -Infinity;
  /** Whether nothing more is expected. Live, the sender may yet start again. */
  isOver = false;
  private readonly lists = new Map<string, Shelved[]>();
  private stretches: Stretch[] = [];
  private catalogue: (Track | undefined)[] = [];
  private listed: Layout = layoutOf([], 0);
  private isListNew = false;
  /** It is undefined while there is no picture. */
  private pictureEnd: number | undefined;
  private waitsForKey = true;
  private chain = "";
  private bytes = 0;

  constructor(
    private readonly picture: number,
    readonly isLive: boolean,
  ) {}

  get isEmpty(): boolean {
    return this.stretches.length === 0;
  }

  get start(): number {
    return this.stretches[0]?.from ?? 0;
  }

  /** Up to when all tracks are there. */
  get edge(): number {
    const media = this.stretches.at(-1)?.layout?.tracks.filter(({ type }) => type !== "subtitle") ?? [];
    const ends = media.map(({ id }) => this.packetsOf(id).at(-1)?.at ?? -Infinity);
    return this.isOver ? this.end : Math.max(Math.min(this.clock, ...ends), this.clock - LONGEST_LAG);
  }

  packetsOf(id: string): readonly Shelved[] {
    return this.lists.get(id) ?? [];
  }

  finish(): void {
    this.isOver = true;
  }

  /** Takes the tracks that are listed now, and a packet whose time is on the page's timeline. */
  add(catalogue: (Track | undefined)[], packet: Packet): void {
    if (catalogue !== this.catalogue) this.list(catalogue);
    if (packet.chain !== this.chain) [this.chain, this.waitsForKey] = [packet.chain, true];
    const { type } = packet.track;
    const id = idOf(packet.track);
    if (!this.listed.tracks.some((track) => track.id === id) || packet.bytes.length === 0) return;
    if (type === "audio" && packet.time < 0) return;
    const time = Math.max(packet.time, 0);
    const duration = packet.duration || USUAL_SECONDS[type];
    const isAfterHole = type !== "subtitle" && !this.isEmpty && (this.isOver || time > this.end + LONGEST_HOLD);
    if (type === "video") {
      // After a loss, the last whole picture stands until the next key frame.
      this.waitsForKey = !packet.isKey && (this.waitsForKey || packet.afterLoss || isAfterHole);
      if (this.waitsForKey) return;
    }
    if (isAfterHole) this.leaveHole();
    if (type !== "subtitle") this.advance(type === "video", time, time + duration);
    const list = this.lists.get(id) ?? [];
    this.lists.set(id, list);
    list.push({ ...packet, time, duration, at: Math.max(time, list.at(-1)?.at ?? 0) });
    this.bytes += packet.bytes.length;
    if (this.bytes > MOST_BYTES) throw new Trouble("failed", "the broadcast's rate is too high for it");
  }

  private list(catalogue: (Track | undefined)[]): void {
    const before = this.listed.tracks.find(({ type }) => type === "video");
    [this.catalogue, this.listed, this.isListNew] = [catalogue, layoutOf(catalogue, this.picture), true];
    const { tracks, refused } = this.listed;
    if (refused.length > 0 && tracks.every(({ type }) => type === "subtitle")) throw new Trouble("codec", refused[0]);
    if (tracks.find(({ type }) => type === "video")?.codecs !== before?.codecs) this.losePicture();
  }

  private losePicture(): void {
    [this.pictureEnd, this.waitsForKey, this.isListNew] = [undefined, true, true];
  }

  private leaveHole(): void {
    this.stretches.push({ from: this.end, layout: undefined });
    [this.pictureEnd, this.isListNew] = [undefined, true];
  }

  private advance(isPicture: boolean, time: number, end: number): void {
    const last = this.stretches.at(-1);
    let from = last?.layout ? Math.min(this.end, time) : time;
    if (isPicture && this.pictureEnd === undefined) {
      // The sound that came just before does not get a stretch of its own.
      if (last?.layout && !this.isListNew && time < last.from + PICTURE_LEAD) this.stretches.pop();
      [from, this.isListNew] = [time, true];
    } else if (!isPicture && this.pictureEnd !== undefined && time > this.pictureEnd + LONGEST_HOLD) {
      from = this.pictureEnd;
      this.losePicture();
    }
    if (isPicture) this.pictureEnd = Math.max(this.pictureEnd ?? 0, end);
    [this.clock, this.end, this.isOver] = [Math.max(this.clock, time), Math.max(this.end, end), false];
    if (!this.isListNew) return;
    this.isListNew = false;
    const tracks = this.listed.tracks.filter(({ type }) => type !== "video" || this.pictureEnd !== undefined);
    const [layout, before] = [{ ...this.listed, tracks }, this.stretches.at(-1)];
    if (!isSameLayout(layout, before?.layout)) this.stretches.push({ from: Math.max(from, before?.from ?? 0), layout });
  }

  private indexAt(time: number): number {
    return Math.max(
      this.stretches.findLastIndex(({ from }) => from <= time),
      0,
    );
  }

  /** When the layout ends, if it holds somewhere between these times. That is Infinity while it goes on. */
  endOf(layout: Layout, from: number, to: number): number | undefined {
    const first = this.indexAt(from);
    const index = this.stretches.findLastIndex(
      (one, i) => (i === first || (i > first && one.from < to)) && isSameLayout(one.layout, layout),
    );
    return index < 0 ? undefined : (this.stretches[index + 1]?.from ?? Infinity);
  }

  /** The first stretch with media from that time on. */
  stretchAt(time: number): Stretch | undefined {
    return this.stretches.slice(this.indexAt(time)).find(({ layout }) => layout);
  }

  /** Where to start so as to play from that time on, once that is known. */
  openingAt(time: number): { layout: Layout; start: number } | undefined {
    const stretch = this.stretchAt(time);
    if (!stretch?.layout) return undefined;
    const { layout, from } = stretch;
    const start = Math.max(time, from);
    const mayGetPicture = stretch === this.stretches.at(-1) && !isSameLayout(layout, this.listed);
    if (!this.isOver && (this.clock < start || (mayGetPicture && this.clock < from + PICTURE_LEAD))) return undefined;
    return { layout, start };
  }

  /** A picture keeps those that it needs. */
  dropBefore(time: number): void {
    for (const list of this.lists.values()) {
      const needed = ({ track, isKey, at }: Shelved) => track.type !== "video" || isKey || at < time - LONGEST_GROUP;
      const count =
        list[0]?.track.type === "subtitle"
          ? list.findIndex((packet, i) => packet.time + packet.duration > time || i === list.length - 1)
          : list.findLastIndex((packet) => packet.at <= time && needed(packet));
      for (const { bytes } of list.splice(0, Math.max(count, 0))) this.bytes -= bytes.length;
    }
    this.stretches = this.stretches.slice(this.indexAt(time));
  }
}
