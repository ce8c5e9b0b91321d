// Holds the key, and does all the fetching and decrypting.

import { Key, Library, LibraryError } from "./library";
import { type Choice, type News, type Reply, type Request, type State, Trouble } from "./messages";
import type { Context } from "./network";
import { loadPlaylist } from "./playlist";
import { Reading } from "./reading";
import { localRecording, playlistRecording, type Recording, remoteRecording } from "./recording";
import { Seeker } from "./seeker";
import { Timeline } from "./timeline";

type Source = { length: number; timeline: Timeline } & ({ live: string } | { recording: Recording; seeker: Seeker });

const reply = (message: Reply) =>
  postMessage(message, { transfer: message.type === "fragment" ? [message.fragment.bytes] : [] });
const library = fetch("mkmr.wasm").then(async (response) => Library.load(await response.arrayBuffer()));

let key: Key | undefined;
let broadcast: string | File = "";
let source: Source | undefined;
let reading: Reading | undefined;
let stopper = new AbortController();
// Requests take turns, and each waits for the reading before it to end.
let work: Promise<unknown> = library;

async function open(key: Key, context: Context): Promise<Source> {
  let recording: Recording;
  if (typeof broadcast !== "string") {
    recording = localRecording(broadcast);
  } else if (new URL(broadcast).pathname.endsWith(".m3u8")) {
    const playlist = await loadPlaylist(broadcast, context);
    if (!playlist?.ended) return { length: Infinity, timeline: new Timeline(true), live: broadcast };
    recording = playlistRecording(playlist);
  } else {
    recording = await remoteRecording(broadcast, context);
  }
  const seeker = new Seeker(recording, key);
  return { length: await seeker.survey(context), timeline: seeker.timeline, recording, seeker };
}

function stateOf(error: unknown): State {
  if (error instanceof Trouble) return error.state;
  if (!(error instanceof LibraryError)) return "failed";
  return error.message.includes("not a recipient") ? "not-listed" : "not-a-broadcast";
}

async function read(key: Key, turn: number, time: number, choice: Choice, signal: AbortSignal): Promise<void> {
  const tell = (news: News) => signal.aborted || reply({ ...news, turn });
  const context: Context = { signal, report: (state) => tell({ type: "state", state }) };
  try {
    source ??= await open(key, context);
    tell({ type: "length", seconds: source.length });
    reading = new Reading(key, source.timeline, choice, time, context, tell);
    if ("live" in source) await reading.playLive(source.live);
    else
      await reading.playRecording(
        source.recording.from(await source.seeker.find(time, choice.video, context), context),
      );
  } catch (error) {
    tell({ type: "state", state: stateOf(error), detail: error instanceof Error ? error.message : "" });
  } finally {
    reading?.free();
    reading = undefined;
  }
}

async function take(request: Request, signal: AbortSignal): Promise<void> {
  if (request.type === "read" && key) return read(key, request.turn, request.time, request.choice, signal);
  if (request.type === "open") [broadcast, source] = [request.broadcast, undefined];
  if (request.type !== "key") return;
  key?.free();
  [key, source] = [undefined, undefined];
  try {
    key = new Key(await library, request.content);
    reply({ type: "key", text: key.text() });
  } catch (error) {
    if (!(error instanceof LibraryError)) throw error;
    reply({ type: "state", state: "not-a-key" });
  } finally {
    request.content.fill(0);
  }
}

self.onmessage = ({ data: request }: MessageEvent<Request>) => {
  if (request.type === "position") {
    if (reading) reading.position = request.time;
    return;
  }
  stopper.abort();
  stopper = new AbortController();
  const { signal } = stopper;
  work = work
    .then(() => take(request, signal))
    .catch(() => reply({ type: "state", state: "failed", detail: "its decryptor does not load in this browser" }));
};
