// Gathers the chosen tracks' packets into fragments, and tells the page of tracks and subtitles.

import { canCarry, fragmentOf } from "./fragments";
import { type Choice, type Fragment, KINDS, type Kind, type News, Trouble } from "./messages";
import type { Packet } from "./receiver";
import { isText, type Track, textOf } from "./tracks";

const SOUND_SECONDS = 0.5;
const LONGEST_HOLD = 10;
const USUAL_PICTURE = 0.04;
const USUAL_SUBTITLE = 4;
const MOST_PACKETS = 3600;
const MOST_FRAGMENTS = 4096;

export class Packager {
  private sent: Omit<Fragment, "bytes" | "mime">[] = [];
  private tracks: (Track | undefined)[] = [];
  private readonly open: Record<Kind, Packet[]> = { video: [], audio: [] };
  private waitsForKey = true;

  /** What ends before `from` is left out. */
  constructor(
    private readonly choice: Choice,
    private readonly from: number,
    private readonly tell: (news: News) => void,
  ) {}

  list(tracks: (Track | undefined)[]): void {
    if (tracks === this.tracks || tracks.length === 0) return;
    this.tracks = tracks;
    const known = tracks.flatMap((track) => track ?? []);
    const chosen = known.filter((track) => this.isChosen(track));
    const foreign = chosen.find((track) => !canCarry(track));
    const usable = known.filter((track) =>
      track.type === "subtitle" ? isText(track) : chosen.some((one) => one.type === track.type && canCarry(one)),
    );
    this.tell({
      type: "tracks",
      title: known.find((track) => track.fileTitle)?.fileTitle ?? "",
      tracks: usable.map(({ type, language, title }) => ({ type, language, title })),
    });
    if (!foreign) return;
    const detail = foreign.codec || `uncompressed ${foreign.type}`;
    if (!chosen.some(canCarry)) throw new Trouble("codec", detail);
    this.tell({ type: "state", state: "codec", detail });
  }

  private isChosen({ type, ordinal }: Track): boolean {
    if (type === "subtitle") return false;
    const count = this.tracks.filter((track) => track?.type === type).length;
    return ordinal === (this.choice[type] < count ? this.choice[type] : 0);
  }

  /** Its time is on the page's timeline. */
  async add(packet: Packet): Promise<void> {
    const { track, time, duration } = packet;
    if (track.type === "subtitle") {
      const number = this.tracks.filter((other) => other?.type === "subtitle" && isText(other)).indexOf(track);
      const end = time + (duration || USUAL_SUBTITLE);
      if (number >= 0)
        this.tell({ type: "subtitle", track: number, start: time, end, text: textOf(track, packet.bytes) });
      return;
    }
    if (!this.isChosen(track) || !canCarry(track) || time < 0 || packet.bytes.length === 0) return;
    await (track.type === "video" ? this.addPicture(packet) : this.addSound(packet));
  }

  // After a loss, the last whole picture stands until the next key frame.
  private async addPicture(packet: Packet): Promise<void> {
    const open = this.open.video;
    if (!this.waitsForKey && (packet.afterLoss || open.length >= MOST_PACKETS)) {
      const last = Math.max(...open.map(({ time }) => time));
      open.length = open.findIndex(({ time }) => time === last) + 1;
      this.waitsForKey = true;
    }
    if (packet.isKey) await this.close("video", packet.time);
    if (packet.isKey) this.waitsForKey = false;
    if (!this.waitsForKey) this.open.video.push(packet);
  }

  private async addSound(packet: Packet): Promise<void> {
    const [first, last] = [this.open.audio[0], this.open.audio.at(-1)];
    if (first && last) {
      const goesOn = !packet.afterLoss && packet.time > last.time && packet.time < last.time + SOUND_SECONDS;
      if (!goesOn || packet.track !== first.track || packet.time - first.time >= SOUND_SECONDS)
        await this.close("audio", goesOn ? packet.time : undefined);
    }
    this.open.audio.push(packet);
  }

  private async close(kind: Kind, next?: number): Promise<void> {
    const packets = this.open[kind].splice(0);
    const [first] = packets;
    if (!first) return;
    const last = packets.reduce((a, b) => (b.time >= a.time ? b : a));
    const isNear = next !== undefined && next > last.time && next < last.time + LONGEST_HOLD;
    const end = isNear ? next : last.time + (last.duration || USUAL_PICTURE);
    if (end <= this.from) return;
    // Packets that the muxer refuses are as good as lost.
    const fragment = await fragmentOf(first, packets, end).catch(() => undefined);
    this.sent = [...this.sent.slice(-MOST_FRAGMENTS), { kind, start: first.time, end }];
    this.tell(fragment ? { type: "fragment", fragment } : { type: "loss" });
  }

  /** How much the page has to play after that time. A leap in the timestamps counts for nothing. */
  secondsSent(after: number): number {
    this.sent = this.sent.filter(({ end }) => end > after);
    const seconds = { video: 0, audio: 0 };
    for (const { kind, start, end } of this.sent) seconds[kind] += end - Math.max(start, after);
    return Math.max(seconds.video, seconds.audio);
  }

  /** Gives out what is still open. */
  async drain(): Promise<void> {
    for (const kind of KINDS) await this.close(kind);
    this.waitsForKey = true;
  }
}
