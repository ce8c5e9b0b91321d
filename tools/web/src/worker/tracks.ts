// A track's description and its packets, as docs/reference/format.md has them. Both are authentic, but may be anything.

import type { TrackType } from "../messages";

export interface Track {
  type: TrackType;
  /** Its place among the tracks of its type. */
  ordinal: number;
  /** Seconds for each unit of its timestamps. */
  unit: number;
  /** Empty for raw frames. */
  codec: string;
  format: string;
  extradata: Uint8Array;
  profile: number;
  level: number;
  width: number;
  height: number;
  pixelAspect: number;
  rotation: 0 | 90 | 180 | 270;
  rate: number;
  layout: string;
  language: string;
  title: string;
  fileTitle: string;
}

function at(value: unknown, ...path: (string | number)[]): unknown {
  return path.reduce((inner, name) => (inner as Record<string | number, unknown> | undefined)?.[name], value);
}

function parse(description: string): Omit<Track, "ordinal"> | undefined {
  const fields: unknown = JSON.parse(description);
  const text = (...path: string[]) => {
    const value = at(fields, ...path);
    return typeof value === "string" ? value : "";
  };
  const number = (...path: (string | number)[]) => Number(at(fields, ...path) ?? 0);
  const type = text("type");
  const unit = number("time_base", 0) / number("time_base", 1);
  if ((type !== "video" && type !== "audio" && type !== "subtitle") || !(unit > 0 && unit < Infinity)) return undefined;
  const turn = Math.atan2(number("side_data", "display_matrix", 1), number("side_data", "display_matrix", 0));
  return {
    type,
    unit,
    codec: text("codec"),
    format: text("format"),
    extradata: Uint8Array.from(atob(text("extradata")), (letter) => letter.charCodeAt(0)),
    profile: number("parameters", "profile"),
    level: number("parameters", "level"),
    width: number("width"),
    height: number("height"),
    pixelAspect: number("sar", 0) / number("sar", 1) || 1,
    rotation: ([0, 90, 180, 270] as const)[Math.round(turn / (Math.PI / 2)) & 3] ?? 0,
    rate: number("rate"),
    layout: text("layout"),
    language: text("language"),
    title: text("tags", "title"),
    fileTitle: text("file", "tags", "title") || text("file", "tags", "TITLE"),
  };
}

/** A track that is no media is left undefined. */
export function tracksOf(descriptions: string[]): (Track | undefined)[] {
  const counts = { video: 0, audio: 0, subtitle: 0 };
  return descriptions.map((description) => {
    try {
      const track = parse(description);
      return track && { ...track, ordinal: counts[track.type]++ };
    } catch {
      return undefined;
    }
  });
}

/** A packet's own bytes, after its side data. */
export function payloadOf(record: Uint8Array): Uint8Array {
  let next = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = record[next++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  while (varint() !== 0) {
    const size = varint();
    next += size;
  }
  return record.subarray(next);
}

export function isText(track: Track): boolean {
  return ["subrip", "text", "webvtt", "ass", "ssa", "mov_text"].includes(track.codec);
}

/** The words of a subtitle, without its styles. WebVTT keeps its markup, which only a page can read. */
export function textOf(track: Track, payload: Uint8Array): string {
  const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
  if (track.codec === "mov_text")
    return decode(payload.subarray(2, 2 + (((payload[0] ?? 0) << 8) | (payload[1] ?? 0))));
  if (track.codec === "webvtt") return decode(payload);
  const text = decode(payload).replace(/\{\\[^{}]*\}/g, "");
  if (track.codec === "ass" || track.codec === "ssa")
    return text.split(",").slice(8).join(",").replace(/\\n/gi, "\n").replaceAll("\\h", " ");
  return text.replace(/<\/?(?:[biucv]|font)(?:[ .][^<>]*)?>/gi, "");
}
