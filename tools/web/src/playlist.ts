// The media playlists of RFC 8216, and following one that grows.

import { Trouble } from "./messages";
import { type Context, download, firstOf, patiently, pause, request } from "./network";

export interface Playlist {
  first: number;
  segments: string[];
  target: number;
  ended: boolean;
}

const EDGE_SEGMENTS = 3;
const CACHE_LAG = 2;
const MOST_CHARACTERS = 1 << 26;

/** On the same server a segment gets the playlist's query, which may be a signature. */
function addressOf(segment: string, playlist: URL): string {
  const url = new URL(segment, playlist);
  if (url.origin === playlist.origin && !url.search) url.search = playlist.search;
  return url.href;
}

function parse(text: string, base: string): Playlist | undefined {
  if (!text.startsWith("#EXTM3U")) return undefined;
  if (/^#EXT-X-MKMR-/m.test(text)) throw new Trouble("split");
  if (/^#EXT-X-(STREAM-INF|KEY|BYTERANGE|MAP)/m.test(text)) throw new Trouble("not-a-broadcast");
  const value = (tag: string) => Number(new RegExp(`^#EXT-X-${tag}:(\\d+)`, "m").exec(text)?.[1] ?? 0);
  const lines = text.split("\n").map((line) => line.trim());
  return {
    first: value("MEDIA-SEQUENCE"),
    segments: lines.filter((line) => line && !line.startsWith("#")).map((line) => addressOf(line, new URL(base))),
    target: Math.min(Math.max(value("TARGETDURATION"), 1), 60),
    ended: lines.includes("#EXT-X-ENDLIST"),
  };
}

/** Empty if the server answers with something else. A playlist that is not there may be yet to come. */
export function loadPlaylist(url: string, { signal, report }: Context): Promise<Playlist | undefined> {
  async function* load(): AsyncGenerator<Playlist | undefined> {
    const answer = await request(url, signal);
    const decoder = new TextDecoder();
    let text = "";
    for await (const piece of answer.pieces) {
      text += decoder.decode(piece, { stream: true });
      if (text.length > MOST_CHARACTERS) throw new Trouble("not-a-broadcast");
    }
    yield parse(text, answer.url);
  }
  return firstOf(patiently({ signal, report: (state) => report(state === "not-found" ? "waiting" : state) }, load));
}

/** Gives the bytes from the live edge on, a mark after each segment, and one whenever the sender is away. */
export async function* follow(
  url: string,
  context: Context,
): AsyncGenerator<Uint8Array | "segment" | "waiting" | "ended"> {
  let next = -1;
  let before: Playlist | undefined;
  for (let lastNews = performance.now(); ; await pause(500, context.signal)) {
    const playlist = await loadPlaylist(url, context);
    if (!playlist) {
      yield "waiting";
      continue;
    }
    const end = playlist.first + playlist.segments.length;
    const startsAnew =
      end + CACHE_LAG < next || (before?.ended && !playlist.ended && playlist.first <= before.first && end <= next);
    if (next < playlist.first || startsAnew) next = Math.max(playlist.first, end - EDGE_SEGMENTS);
    before = playlist;
    for (const segment of playlist.segments.slice(next - playlist.first)) {
      yield* download(segment, 0, context, false, true);
      yield "segment";
      ++next;
      lastNews = performance.now();
    }
    if (playlist.ended) yield "ended";
    else if (performance.now() - lastNews > 3000 * playlist.target) yield "waiting";
  }
}
