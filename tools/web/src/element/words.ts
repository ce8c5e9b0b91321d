// All that the element says.

import type { Reception, TrackLabel } from "../messages";

export const WORDS = {
  "needs-key": "A key is needed.",
  "needs-broadcast": "There is no broadcast to play.",
  "no-browser": "This browser cannot play broadcasts. Try a current Chrome, Firefox or Safari.",
  "bad-address": "That is not a web address.",
  "not-a-key": "This is not a key. Check that all of it was copied, or ask the sender for your invitation again.",
  loading: "Loading\u2026",
  live: "Live",
  playing: "Playing",
  paused: "Paused",
  finished: "This is the end of the recording.",
  "cut-short": "The recording is cut short: its end is missing.",
  muted: "The sound is off until you turn it on.",
  "sound-only": "There is only sound at present.",
  loss: "Part of the broadcast was lost.",
  "lost-at": "Something was lost at:",
  looking: "Looking for your key in the broadcast\u2026",
  waiting: "Waiting for the sender.",
  ended: "The server says that the broadcast has ended. Waiting for the sender.",
  "not-a-broadcast": "This is not a broadcast that this page can read.",
  incomplete: "The server lacks a file that this channel needs.",
  "not-listed": "This key is not in the broadcast.",
  "not-listed-yet": "This key is not in the broadcast. It will play here if the sender adds it.",
  "nothing-for-key": "Nothing comes for your key at present.",
  "no-channel": "Your key has no channel of that name.",
  revoked: "Your access to this channel has ended.",
  unreachable: "The server cannot be reached. Trying again\u2026",
  "not-allowed": "The server does not allow this page to read the broadcast.",
  "not-found": "The server has no broadcast at this address. Trying again\u2026",
  codec: "This browser cannot play this codec:",
  failed: "This page has failed:",
} satisfies Record<Exclude<Reception, "fine">, string> & Record<string, string>;

export type State = Exclude<keyof typeof WORDS, "lost-at">;

export const isCalm = (state: State) => ["loading", "live", "playing", "paused", "finished"].includes(state);

export function wordsFor(name: keyof typeof WORDS, detail = ""): string {
  return WORDS[name].endsWith(":") ? `${WORDS[name]} ${detail}.` : WORDS[name];
}

function describe({ language, title }: TrackLabel): string {
  let name = language === "und" ? "" : language;
  try {
    name &&= new Intl.DisplayNames("en", { type: "language" }).of(name) ?? name;
  } catch {
    // It is no language code, and stays as it is.
  }
  return [name, title].filter(Boolean).join(", ");
}

/** A name for one of these tracks, which no other of them has. */
export function nameOf(tracks: TrackLabel[], index: number): string {
  const names = tracks.map(describe);
  const name = names[index] ?? "";
  return name && names.indexOf(name) === names.lastIndexOf(name) ? name : `${name || "Track"} ${index + 1}`;
}
