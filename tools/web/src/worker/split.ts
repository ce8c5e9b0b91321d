// Fetches a viewer's own files of a split broadcast: their bucket of each file of grants, and one channel's segments.

import type { Reception } from "../messages";
import { Guide, type Programme } from "./library";
import { joined } from "./mp4";
import { type Context, downloadListed, pause } from "./network";
import { type Live, loadText, tryText } from "./playlist";
import { choiceOf, type Viewer } from "./receiver";
import type { Recording } from "./recording";
import { type Grants, type MainPlaylist, type ProgrammePlaylist, parseMain, parseProgramme } from "./split-playlists";
import { Trouble } from "./trouble";

const CELL_BYTES = 1024;
const PROGRAMMES_OF_CHANNEL = 65536;
const EDGE_SEGMENTS = 2;
// Segments take a second, and a playlist is loaded twice in that time.
const POLL_MS = 500;
const BURST_SECONDS = 1.5;
// So many loads without news are waited for a playlist that lags, or for the sender.
const PATIENT_POLLS = 6;

async function gather(pieces: AsyncIterable<Uint8Array | "gone">): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  for await (const piece of pieces) if (piece !== "gone") parts.push(piece);
  return joined(parts);
}

/** How far a reading of one run has got. */
interface Place {
  guide: Guide;
  /** The file of grants that was read last, or is to be read first. */
  grants: Grants;
  state: "unread" | "lacking" | "read";
  /** The first cell that is still wanted: of a programme that is followed, and of one that comes to be. */
  lanes: Map<number, number>;
  from: number;
  isAtEdge: boolean;
}

export class SplitBroadcast {
  private playlists = new Map<number, ProgrammePlaylist>();
  private bucket: { url: string; bytes: Uint8Array } | undefined;
  /** By the channel's number. */
  private readonly names = new Map<number, string>();
  private programmes: Programme[] = [];
  private told = "";
  private latest: Grants | undefined;

  constructor(
    private readonly url: string,
    private main: MainPlaylist,
    private readonly viewer: Viewer,
  ) {}

  private newGuide(): Guide {
    const salt = Uint8Array.from(this.main.salt.match(/../g) ?? [], (digits) => Number.parseInt(digits, 16));
    return new Guide(this.viewer.key, salt, choiceOf(this.viewer));
  }

  private placeAt(cell: number): Place {
    const grants = this.main.grants.findLast((file) => file.cell <= cell) ?? this.main.grants[0];
    if (!grants) throw new Trouble("not-a-broadcast");
    const isAtEdge = cell === Infinity;
    return {
      guide: this.newGuide(),
      grants,
      state: "unread",
      lanes: new Map(),
      from: isAtEdge ? grants.cell : cell,
      isAtEdge,
    };
  }

  private async reload(programme: number, context: Context): Promise<ProgrammePlaylist | undefined> {
    const url = this.main.programmes.get(programme);
    const text = url === undefined ? undefined : await tryText(url, context, true);
    if (text) this.playlists.set(programme, parseProgramme(text));
    return this.playlists.get(programme);
  }

  private async playlistOf(programme: number, context: Context): Promise<ProgrammePlaylist | undefined> {
    const known = this.playlists.get(programme);
    return known?.ended ? known : this.reload(programme, context);
  }

  private async readBucket(guide: Guide, file: Grants, context: Context): Promise<[Uint8Array, boolean]> {
    const first = guide.bucket(file.buckets) * file.bucketBytes;
    const bytes =
      this.bucket?.url === file.url
        ? this.bucket.bytes
        : await gather(downloadListed(file.url, context, first, first + file.bucketBytes));
    const isWhole = guide.readGrants(file.cell, bytes) && bytes.length === file.bucketBytes;
    if (isWhole) this.bucket = { url: file.url, bytes };
    return [bytes, isWhole];
  }

  // A name is in the catalogue that starts each segment, which seldom takes more than two cells.
  private async readName(guide: Guide, programme: number, grants: Grants, context: Context): Promise<void> {
    const limit = this.main.grants.find(({ cell }) => cell > grants.cell)?.cell ?? Infinity;
    const segment = (await this.playlistOf(programme, context))?.segments.findLast(
      ({ cell }) => cell > grants.cell && cell < limit,
    );
    for (let size = 4 * CELL_BYTES; segment && size <= 1 << 22; size *= 32) {
      const start = await gather(downloadListed(segment.url, context, 0, size));
      guide.readStart(programme, start);
      if (
        start.length < size ||
        guide.programmes().some((one) => one.number === programme && one.channel !== undefined)
      )
        return;
    }
  }

  private tellNames(programmes: Programme[]): void {
    const numbers = new Set<number>();
    for (const { number, channel } of programmes) {
      numbers.add(Math.floor(number / PROGRAMMES_OF_CHANNEL));
      if (channel !== undefined) this.names.set(Math.floor(number / PROGRAMMES_OF_CHANNEL), channel);
    }
    const names = [...numbers].map((number) => this.names.get(number) ?? "");
    if (JSON.stringify(names) !== this.told) this.viewer.tellChannels(names);
    this.told = JSON.stringify(names);
  }

  /** Takes what the decryptor has found, which is the name of the channel that is fetched. */
  noteName([channel, other]: string[]): void {
    if (channel !== undefined && other === undefined)
      this.tellNames(this.programmes.map((one) => (one.isWanted ? { ...one, channel } : one)));
  }

  /** Reads the start of one segment of each channel whose name is not known. */
  async findNames(context: Context): Promise<void> {
    const [grants, guide] = [this.latest, this.newGuide()];
    try {
      if (!grants) return;
      await this.readBucket(guide, grants, context);
      for (const { number } of guide.programmes()) {
        if (!this.names.has(Math.floor(number / PROGRAMMES_OF_CHANNEL)))
          await this.readName(guide, number, grants, context);
        this.tellNames(guide.programmes());
      }
    } finally {
      guide.free();
    }
  }

  /** Follows the programmes that the guide wants now. */
  private async choose(place: Place, context: Context): Promise<void> {
    const { guide, lanes } = place;
    const isOpen = (one: Programme) => one.isWanted && one.channel === undefined && this.viewer.channel !== "";
    // The name that the viewer chose from the menu is tried first.
    const isLikely = ({ number }: Programme) =>
      Number(this.names.get(Math.floor(number / PROGRAMMES_OF_CHANNEL)) === this.viewer.channel);
    for (const { number } of guide.programmes().sort((a, b) => isLikely(b) - isLikely(a))) {
      if (guide.programmes().some((one) => one.number === number && isOpen(one)))
        await this.readName(guide, number, place.grants, context);
    }
    const programmes = guide.programmes();
    const wanted = programmes.filter((one) => one.isWanted && !isOpen(one)).map(({ number }) => number);
    for (const programme of lanes.keys()) if (!wanted.includes(programme)) lanes.delete(programme);
    for (const programme of wanted.filter((one) => !lanes.has(one))) {
      const segments = (await this.playlistOf(programme, context))?.segments ?? [];
      lanes.set(programme, Math.max(place.from, place.isAtEdge ? (segments.at(-EDGE_SEGMENTS)?.cell ?? 0) : 0));
    }
    this.programmes = programmes.map((one) => ({ ...one, isWanted: wanted.includes(one.number) }));
    this.tellNames(programmes);
  }

  private async *readGrants(place: Place, file: Grants, context: Context): AsyncGenerator<Uint8Array | "gone"> {
    const [bytes, isWhole] = await this.readBucket(place.guide, file, context);
    if (!isWhole && (place.grants !== file || place.state !== "lacking")) yield "gone";
    place.isAtEdge &&= place.grants === file;
    [place.grants, place.state, place.from] = [file, isWhole ? "read" : "lacking", Math.max(place.from, file.cell)];
    this.latest = file;
    yield bytes;
    await this.choose(place, context);
  }

  /** Gives all that is listed, in the order of its cells. While `waits`, it stops where a playlist lags behind another. */
  private async *readListed(place: Place, waits: boolean, context: Context): AsyncGenerator<Uint8Array | "gone"> {
    if (place.state !== "read") yield* this.readGrants(place, place.grants, context);
    for (;;) {
      const lanes = [...place.lanes].map(([programme, from]) => {
        const playlist = this.playlists.get(programme);
        return { programme, playlist, next: playlist?.segments.find(({ cell }) => cell >= from) };
      });
      const [lane] = lanes.filter(({ next }) => next).sort((a, b) => (a.next?.cell ?? 0) - (b.next?.cell ?? 0));
      const grants = this.main.grants.find(({ cell }) => cell > place.grants.cell);
      if (grants && grants.cell <= (lane?.next?.cell ?? Infinity)) {
        // A farewell must not overtake the parts that it counts.
        const lags = lanes.some(
          ({ playlist, next }) => !next && !playlist?.ended && (playlist?.needs ?? 0) < grants.cell,
        );
        if (waits && lags) return;
        yield* this.readGrants(place, grants, context);
      } else if (lane?.next && !(waits && !grants && (lane.playlist?.needs ?? 0) > place.grants.cell)) {
        place.lanes.set(lane.programme, lane.next.cell + 1);
        yield* downloadListed(lane.next.url, context);
      } else {
        return;
      }
    }
  }

  recording(): Recording {
    return { size: (this.main.cells ?? 0) * CELL_BYTES, from: (offset, context) => this.readFrom(offset, context) };
  }

  private async *readFrom(offset: number, context: Context): AsyncGenerator<Uint8Array | "gone"> {
    const place = this.placeAt(Math.ceil(offset / CELL_BYTES));
    try {
      let count = 0;
      for await (const piece of this.readListed(place, false, context)) {
        count += place.lanes.size;
        yield piece;
      }
      const lacking = [...place.lanes.keys()].filter((programme) => !this.playlists.has(programme)).length;
      if (offset === 0 && lacking === place.lanes.size && (lacking > 0 || place.state === "lacking"))
        throw new Trouble("incomplete");
      if (lacking > 0) yield "gone";
      if (offset === 0 && count === 0 && this.viewer.channel && place.guide.programmes().length > 0)
        throw new Trouble("no-channel");
    } finally {
      place.guide.free();
    }
  }

  private receptionAt({ guide, lanes, state }: Place, quietPolls: number): Reception {
    if (this.main.cells !== undefined && quietPolls > 0) return "ended";
    if (lanes.size > 0 || state === "lacking") return quietPolls > PATIENT_POLLS ? "waiting" : "fine";
    if (guide.programmes().length === 0) return "not-listed-yet";
    return quietPolls > PATIENT_POLLS ? "no-channel" : "looking";
  }

  async *follow(context: Context): Live {
    const pastRuns = new Set<string>();
    let place = this.placeAt(Infinity);
    try {
      for (let quietPolls = 0; ; ) {
        const polledAt = performance.now();
        const before = JSON.stringify([...place.lanes]);
        yield* this.readListed(place, quietPolls <= PATIENT_POLLS, context);
        quietPolls = JSON.stringify([...place.lanes]) === before ? quietPolls + 1 : 0;
        yield { reception: this.receptionAt(place, quietPolls), burst: BURST_SECONDS };
        await pause(polledAt + POLL_MS - performance.now(), context.signal);

        const playlists = await Promise.all([...place.lanes.keys()].map((one) => this.playlistOf(one, context)));
        const last = this.main.grants.at(-1)?.cell ?? 0;
        if (quietPolls < 3 && playlists.length > 0 && playlists.every((one) => one && !one.ended && one.needs <= last))
          continue;
        const main = parseMain(await loadText(this.url, context));
        if (!main) throw new Trouble("not-a-broadcast");
        // A cache may answer with an earlier state, or an earlier run.
        if (main.salt === this.main.salt) {
          if ((main.grants.at(-1)?.cell ?? 0) >= last && this.main.cells === undefined) this.main = main;
          if (playlists.length === 0 && place.state === "read") await this.choose(place, context);
        } else if (!pastRuns.has(main.salt)) {
          yield* this.readListed(place, false, context);
          pastRuns.add(this.main.salt);
          place.guide.free();
          [this.main, this.playlists, quietPolls] = [main, new Map(), 0];
          this.names.clear();
          place = this.placeAt(Infinity);
        }
      }
    } finally {
      place.guide.free();
    }
  }
}
