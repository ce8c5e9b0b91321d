// A broadcast that has ended: a file here or on a server, or a playlist.

import { type Context, download, firstOf, patiently, request } from "./network";
import type { Playlist } from "./playlist";

export interface Recording {
  /** In the units of `from`. It is 0 if the recording can be read only from its start. */
  size: number;
  from(offset: number, context: Context): AsyncGenerator<Uint8Array>;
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
      for (const segment of segments.slice(Math.floor(offset / STEP)))
        yield* download(segment, 0, context, false, true);
    },
  };
}

export async function remoteRecording(url: string, context: Context): Promise<Recording> {
  // Another site's page may read the length of an answer, but not its Content-Range.
  async function* measure(): AsyncGenerator<number> {
    const part = await request(url, context.signal, { headers: { Range: "bytes=0-0" } });
    await firstOf(part.pieces);
    if (part.status !== 206) yield 0;
    else yield Number((await request(url, context.signal, { method: "HEAD" })).headers.get("Content-Length"));
  }
  const size = (await firstOf(patiently(context, measure))) ?? 0;
  return { size, from: (offset, own) => download(url, offset, own, size !== 0) };
}
