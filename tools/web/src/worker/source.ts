// Tells what kind of broadcast there is at an address.

import type { Context } from "./network";
import { follow, type Live, loadText, parsePlaylist } from "./playlist";
import type { Viewer } from "./receiver";
import { localRecording, playlistRecording, type Recording, remoteRecording } from "./recording";
import { Seeker } from "./seeker";
import { SplitBroadcast } from "./split";
import { parseMain } from "./split-playlists";
import { Timeline } from "./timeline";

export type Source = { timeline: Timeline; split?: SplitBroadcast } & (
  | { live: (context: Context) => Live }
  | { recording: Recording; seeker: Seeker; length: number }
);

export async function openSource(broadcast: string | File, viewer: Viewer, context: Context): Promise<Source> {
  async function recorded(recording: Recording): Promise<Source> {
    const seeker = new Seeker(recording, viewer);
    return { length: await seeker.survey(context), timeline: seeker.timeline, recording, seeker };
  }
  if (typeof broadcast !== "string") return recorded(localRecording(broadcast));
  if (!/\.m3u8$/i.test(new URL(broadcast).pathname)) return recorded(await remoteRecording(broadcast, context));
  const text = await loadText(broadcast, context);
  const main = parseMain(text);
  if (main) {
    const split = new SplitBroadcast(broadcast, main, viewer);
    if (main.cells !== undefined) return { ...(await recorded(split.recording())), split };
    return { timeline: new Timeline(true), live: (own) => split.follow(own), split };
  }
  const playlist = parsePlaylist(text);
  if (playlist.ended) return recorded(playlistRecording(playlist));
  return { timeline: new Timeline(true), live: (own) => follow(broadcast, playlist, own) };
}
