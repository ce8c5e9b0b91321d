// All that the page says.

import type { State, TrackLabel } from "./messages";

export const WORDS = {
  "needs-key": "Open your link, or give your key below.",
  "needs-broadcast": "Give the address of the broadcast below, or choose a recording.",
  elsewhere: "Your key was not given for this source. Try it there only if you trust the source.",
  "no-browser": "This browser cannot play broadcasts. Try a current Chrome, Firefox or Safari.",
  "not-stored": "This browser does not let the page remember the key.",
  "bad-address": "That is not a web address.",
  loading: "Loading\u2026",
  live: "Live",
  playing: "Playing",
  paused: "Paused. Press play.",
  finished: "This is the end of the recording.",
  muted: "The sound is off until you turn it on.",
  loss: "Part of the broadcast was lost.",
  undecodable: "This browser cannot decode the broadcast.",
  fine: "",
  looking: "Looking for your key in the broadcast\u2026",
  waiting: "Waiting for the sender.",
  ended: "The broadcast has ended. Waiting for the sender.",
  "not-a-key": "This is not a key. Check that all of it was copied, or ask the sender for your link again.",
  "not-a-broadcast": "This is not a broadcast that this page can read.",
  split: "This broadcast is split into channels, which this page cannot play. Use mkmr play.",
  "not-listed": "This key is not in the broadcast.",
  "not-listed-yet": "This key is not in the broadcast. It will play here if the sender adds it.",
  revoked: "Your access has ended.",
  unreachable: "The server cannot be reached. Trying again\u2026",
  "not-allowed": "The server does not allow this page to read the broadcast.",
  "not-found": "The server has no broadcast at this address. Trying again\u2026",
  codec: "This browser cannot play this codec:",
  failed: "This page has failed:",
} satisfies Record<State, string> & Record<string, string>;

export function wordsFor(state: keyof typeof WORDS, detail = ""): string {
  return WORDS[state].endsWith(":") ? `${WORDS[state]} ${detail}.` : WORDS[state];
}

export function nameOf({ language, title }: TrackLabel, index: number): string {
  let name = language === "und" ? "" : language;
  try {
    name &&= new Intl.DisplayNames("en", { type: "language" }).of(name) ?? name;
  } catch {
    // It is no language code, and stays as it is.
  }
  return [name, title].filter(Boolean).join(", ") || `Track ${index + 1}`;
}
