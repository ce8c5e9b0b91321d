// What the element and its worker tell each other. Times are in seconds, on the video element's timeline.

export type TrackType = "video" | "audio" | "subtitle";

export interface Choice {
  /** Empty for the key's first. */
  channel: string;
  /** The place among the channel's video tracks. */
  picture: number;
}

/** How the reading of the broadcast stands. */
export type Reception =
  | "fine"
  | "looking"
  | "waiting"
  | "ended"
  | "not-a-broadcast"
  | "incomplete"
  | "not-listed"
  | "not-listed-yet"
  | "nothing-for-key"
  | "no-channel"
  | "revoked"
  | "unreachable"
  | "not-allowed"
  | "not-found"
  | "codec"
  | "failed";

export interface TrackLabel {
  id: string;
  type: TrackType;
  /** FFmpeg's name. */
  codec: string;
  /** As in RFC 6381. Empty for subtitles. */
  codecs: string;
  language: string;
  title: string;
}

/** The tracks of a stretch of the broadcast. A player cannot gain or lose one, so it loads anew for each layout. */
export interface Layout {
  title: string;
  /** At most one is video. */
  tracks: TrackLabel[];
  /** The video tracks to choose from. */
  pictures: TrackLabel[];
  /** The codecs that are left out, since MP4 for browsers has no place for them. */
  refused: string[];
}

export const isSameLayout = (a: Layout | undefined, b: Layout | undefined) => JSON.stringify(a) === JSON.stringify(b);

/** All that a player needs in order to load. */
export interface Opening {
  layout: Layout;
  start: number;
  /** Infinity for a live broadcast. It is 0 where it is not known, and news then tell it bit by bit. */
  length: number;
}

/** Asks for one segment of one track. */
export interface Order {
  layout: Layout;
  track: TrackLabel;
  from: number;
  to: number;
  /** Where the viewer is. */
  position: number;
  /** Whether the player lacks the segment before. */
  isFresh: boolean;
}

export interface Subtitle {
  start: number;
  end: number;
  text: string;
  isWebVtt: boolean;
}

export type Segment =
  /** `keyDistance` is how far the segment's end is from the key frame that it needs. */
  | { bytes: Uint8Array<ArrayBuffer>; keyDistance: number }
  | { subtitles: Subtitle[] }
  /** The layout is over, and the broadcast goes on with another at that time. */
  | { goesOnAt: number };

/** What the worker can be asked. */
export interface Calls {
  /** Returns the key's text, or nothing if the content is no key. */
  useKey(content: Uint8Array): string;
  /** Without a broadcast it only stops. */
  view(broadcast: string | File | undefined, choice: Choice): void;
  /** Without a time, live, it is at the edge. */
  open(time: number | undefined): Opening;
  cut(order: Order): Segment;
  /** Has the names of the key's other channels told, which may cost requests. */
  findChannels(): void;
}

export type Request = { id: number; call: keyof Calls; values: unknown[] } | { id: number; call: "abort" };

export type News =
  | { type: "reception"; reception: Reception; detail?: string }
  | { type: "loss"; time: number }
  /** A recording has no end mark. */
  | { type: "cut-short" }
  | { type: "length"; seconds: number }
  /** Live: up to when there is media, and how long it may be until more comes. */
  | { type: "edge"; time: number; burst: number }
  /** The key's. A name that is not known yet is empty. */
  | { type: "channels"; names: string[] };

/** `id` is that of the call which this answers, or of the call of `view` that it is news of. */
export type Reply = { id: number; result: unknown } | { id: number; news: News };

/** How much of a live broadcast a viewer can go back in. */
export const LIVE_SECONDS = 30;
