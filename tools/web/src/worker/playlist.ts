// The media playlists of RFC 8216, and following one that grows.

import { webAddress } from "../address";
import type { Reception } from "../messages";
import { type Context, downloadListed, firstOf, isGone, patiently, pause, request } from "./network";
import { Trouble } from "./trouble";

/** A playlist's lines, and its address after redirects. */
export interface Text {
  lines: string[];
  url: string;
}

export interface Playlist {
  first: number;
  segments: { url: string; title: string }[];
  target: number;
  ended: boolean;
}

/**
 * The bytes from the live edge on, with a mark after each segment, and for each that the server does not give. Whenever all
 * that is listed has been read, it says how things stand, and how many seconds it may be until more comes.
 */
export type Live = AsyncGenerator<Uint8Array | "segment" | "gone" | { reception: Reception; burst: number }>;

const EDGE_SEGMENTS = 3;
const CACHE_LAG = 2;
const MOST_CHARACTERS = 1 << 26;

/** On the same server a file gets the playlist's query, which may be a signature. */
export function addressOf(name: string, playlist: Text): string {
  const [url, base] = [webAddress(name, playlist.url), new URL(playlist.url)];
  if (!url) throw new Trouble("not-a-broadcast");
  if (url.origin === base.origin && !url.search) url.search = base.search;
  return url.href;
}

export function whole(digits: string, least: number, most: number): number {
  if (!/^\d+$/.test(digits) || Number(digits) < least || Number(digits) > most) throw new Trouble("not-a-broadcast");
  return Number(digits);
}

/** What follows the colon in each line with that tag. */
export function tagged({ lines }: Text, tag: string): string[] {
  return lines.filter((line) => line.startsWith(`#EXT-X-${tag}:`)).map((line) => line.slice(line.indexOf(":") + 1));
}

/** The lines that name a file, each with the last line before it that starts so. */
export function entriesOf(text: Text, start: string): { url: string; words: string }[] {
  let words = "";
  return text.lines.flatMap((line) => {
    if (line.startsWith(start)) words = line.slice(start.length);
    return line && !line.startsWith("#") ? { url: addressOf(line, text), words } : [];
  });
}

export function parsePlaylist(text: Text): Playlist {
  if (["STREAM-INF", "KEY", "BYTERANGE", "MAP"].some((tag) => tagged(text, tag).length > 0))
    throw new Trouble("not-a-broadcast");
  return {
    first: whole(tagged(text, "MEDIA-SEQUENCE")[0]?.trim() ?? "0", 0, Number.MAX_SAFE_INTEGER),
    segments: entriesOf(text, "#EXTINF:").map(({ url, words }) => ({
      url,
      title: words.slice(words.indexOf(",") + 1),
    })),
    target: Math.min(Math.max(Number(tagged(text, "TARGETDURATION")[0]) || 0, 1), 60),
    ended: text.lines.includes("#EXT-X-ENDLIST"),
  };
}

/** Empty if the server answers with something else, or refuses one that `mayBeGone`. */
export function tryText(url: string, { signal, report }: Context, mayBeGone: boolean): Promise<Text | undefined> {
  async function* load(): AsyncGenerator<Text | undefined> {
    const answer = await request(url, signal, { cache: "no-store" });
    const decoder = new TextDecoder();
    let text = "";
    for await (const piece of answer.pieces) {
      text += decoder.decode(piece, { stream: true });
      if (text.length > MOST_CHARACTERS) throw new Trouble("not-a-broadcast");
    }
    yield text.startsWith("#EXTM3U")
      ? { lines: text.split("\n").map((line) => line.trim()), url: answer.url }
      : undefined;
  }
  const context: Context = { signal, report: (reception) => report(reception === "not-found" ? "waiting" : reception) };
  return firstOf(patiently(context, load, (failure, tries) => mayBeGone && isGone(failure, tries)));
}

/** A playlist that is not there may be yet to come. */
export async function loadText(url: string, context: Context): Promise<Text> {
  for (; ; await pause(1000, context.signal)) {
    const text = await tryText(url, context, false);
    if (text) return text;
    context.report("waiting");
  }
}

export async function* follow(url: string, first: Playlist, context: Context): Live {
  let next = -1;
  let [playlist, before] = [first, first];
  for (
    let lastNews = performance.now();
    ;
    [before, playlist] = [playlist, parsePlaylist(await loadText(url, context))]
  ) {
    const loadedAt = performance.now();
    const end = playlist.first + playlist.segments.length;
    const startsAnew =
      end + CACHE_LAG < next || (before.ended && !playlist.ended && playlist.first <= before.first && end <= next);
    if (next < playlist.first || startsAnew) next = Math.max(playlist.first, end - EDGE_SEGMENTS);
    for (const segment of playlist.segments.slice(next - playlist.first)) {
      yield* downloadListed(segment.url, context);
      yield "segment";
      ++next;
      lastNews = performance.now();
    }
    const isLate = performance.now() - lastNews > 3000 * playlist.target;
    yield { reception: playlist.ended ? "ended" : isLate ? "waiting" : "fine", burst: 1.5 * playlist.target };
    // 6.3.4 of RFC 8216 allows a load in each half of the target duration.
    await pause(loadedAt + 500 * playlist.target - performance.now(), context.signal);
  }
}
