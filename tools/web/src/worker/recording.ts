// A broadcast that has ended: a file here or on a server, or a playlist.

import { type Context, download, downloadListed, firstOf, patiently, request } from "./network";
import type { Playlist } from "./playlist";

export interface Recording {
  /** In the units of `from`. It is 0 if the recording can be read only from its start. */
  size: number;
  /** "gone" stands for a file that the server does not give. */
  from(offset: number, context: Context): AsyncGenerator<Uint8Array | "gone">;
}

/** A search stops when it is this close. */
export const STEP = 1 << 17;

export function localRecording(file: File): Recording {
  return {
    size: file.size,
    async *from(offset, { signal }) {
      for (let at = offset; at < file.size; at += STEP) {
        const bytes = new Uint8Array(await file.slice(at, at + STEP).arrayBuffer());
        signal.throwIfAborted();
        yield bytes;
      }
    },
  };
}

export function playlistRecording({ segments }: Playlist): Recording {
  return {
    size: segments.length * STEP,
    async *from(offset, context) {
      for (const segment of segments.slice(Math.floor(offset / STEP))) yield* downloadListed(segment.url, context);
    },
  };
}

export async function remoteRecording(url: string, context: Context): Promise<Recording> {
  async function* measure(): AsyncGenerator<number> {
    const part = await request(url, context.signal, { cache: "no-store", headers: { Range: "bytes=0-0" } });
    await firstOf(part.pieces);
    const stated = /\/(\d+)$/.exec(part.headers.get("Content-Range") ?? "")?.[1];
    if (part.status !== 206 || stated) return yield Number(stated ?? 0);
    // Another site's page may read the length of an answer, but not its Content-Range.
    const whole = await request(url, context.signal, { cache: "no-store" });
    await firstOf(whole.pieces);
    yield Number(whole.headers.get("Content-Length"));
  }
  const size = (await firstOf(patiently(context, measure))) ?? 0;
  return { size, from: (offset, own) => download(url, offset, size || Infinity, own) };
}
