// What the page and the worker tell each other. Times are in seconds, on the video element's timeline.

export type Kind = "video" | "audio";
export const KINDS: readonly Kind[] = ["video", "audio"];

/** Each track by its place among those of its kind. */
export type Choice = Record<Kind, number>;

export type State =
  | "fine"
  | "looking"
  | "waiting"
  | "ended"
  | "not-a-key"
  | "not-a-broadcast"
  | "split"
  | "not-listed"
  | "not-listed-yet"
  | "revoked"
  | "unreachable"
  | "not-allowed"
  | "not-found"
  | "codec"
  | "failed";

/** An MP4 file with one fragment, whose own times start at 0. */
export interface Fragment {
  kind: Kind;
  mime: string;
  start: number;
  end: number;
  bytes: ArrayBuffer;
}

export interface TrackLabel {
  type: Kind | "subtitle";
  language: string;
  title: string;
}

export type Request =
  | { type: "key"; content: Uint8Array }
  | { type: "open"; broadcast: string | File }
  /** Starts anew, at that time in a recording. `turn` marks the replies. */
  | { type: "read"; turn: number; time: number; choice: Choice }
  | { type: "position"; time: number }
  | { type: "stop" };

export type News =
  | { type: "key"; text: string }
  | { type: "state"; state: State; detail?: string }
  | { type: "loss" }
  /** Infinity for a live broadcast, and NaN where it cannot be known. */
  | { type: "length"; seconds: number }
  | { type: "tracks"; title: string; tracks: TrackLabel[] }
  | { type: "fragment"; fragment: Fragment }
  | { type: "subtitle"; track: number; start: number; end: number; text: string }
  | { type: "end" };

export type Reply = News & { turn?: number };

/** What ends a reading for good. */
export class Trouble extends Error {
  constructor(
    readonly state: State,
    detail = "",
  ) {
    super(detail);
  }
}
