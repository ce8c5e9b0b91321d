// Requests that outlast a server's absence.

import type { Reception } from "../messages";

const SILENCE_MS = 10_000;
const LONGEST_PAUSE_MS = 2000;

export interface Context {
  signal: AbortSignal;
  /** Hears of each failure, and "fine" once the server answers again. */
  report: (reception: Reception) => void;
}

export interface Answer {
  status: number;
  url: string;
  headers: Headers;
  pieces: AsyncGenerator<Uint8Array>;
}

class Failure extends Error {
  /** `status` is 0 where the server gave none. */
  constructor(
    readonly reception: Reception,
    readonly status = 0,
  ) {
    super(reception);
  }
}

export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds)).then(() => signal.throwIfAborted());
}

// A browser tells a page nothing of why a request has failed. But one that asks for no answer passes without CORS.
async function causeOf(url: string): Promise<Reception> {
  if (new URL(url).protocol === "http:" && location.protocol === "https:") return "not-allowed";
  if (new URL(url).origin === location.origin) return "unreachable";
  const stopper = new AbortController();
  const timer = setTimeout(() => stopper.abort(), SILENCE_MS);
  try {
    await fetch(url, { mode: "no-cors", cache: "no-store", signal: stopper.signal });
    return "not-allowed";
  } catch {
    return "unreachable";
  } finally {
    clearTimeout(timer);
    stopper.abort();
  }
}

/** One try. It and its pieces throw what `patiently` takes. */
export async function request(url: string, signal: AbortSignal, options: RequestInit = {}): Promise<Answer> {
  signal.throwIfAborted();
  const own = new AbortController();
  const abort = () => own.abort();
  const watched = async <T>(step: Promise<T>): Promise<T> => {
    const timer = setTimeout(abort, SILENCE_MS);
    signal.addEventListener("abort", abort);
    try {
      return await step;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
      signal.throwIfAborted();
    }
  };
  const response = await watched(fetch(url, { ...options, signal: own.signal })).catch(async () => {
    signal.throwIfAborted();
    throw new Failure(own.signal.aborted ? "unreachable" : await causeOf(url));
  });
  const { status, headers } = response;
  if (!response.ok) {
    abort();
    throw new Failure(
      status === 404 || status === 410 ? "not-found" : status === 401 || status === 403 ? "not-allowed" : "unreachable",
      status,
    );
  }
  async function* pieces(): AsyncGenerator<Uint8Array> {
    try {
      for (const reader = response.body?.getReader(); reader; ) {
        const { value } = await watched(reader.read());
        if (!value) return;
        yield value;
      }
    } catch {
      signal.throwIfAborted();
      throw new Failure("unreachable");
    } finally {
      abort();
    }
  }
  return { status, headers, url: response.url, pieces: pieces() };
}

/** Runs the work again after each failure of the network. Returns false if `givesUp` has ended that. */
export async function* patiently<T>(
  { signal, report }: Context,
  work: () => AsyncGenerator<T>,
  givesUp: (failure: Failure, tries: number) => boolean = () => false,
): AsyncGenerator<T, boolean> {
  for (let tries = 0; ; ) {
    try {
      for await (const result of work()) {
        if (tries !== 0) report("fine");
        tries = 0;
        yield result;
      }
      return true;
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      if (givesUp(error, ++tries)) {
        report("fine");
        return false;
      }
      report(error.reception);
      await pause(Math.min(250 * tries, LONGEST_PAUSE_MS), signal);
    }
  }
}

/** For one file among many. An object store refuses one that it lacks, and then sends no header for other sites. */
export function isGone({ reception, status }: Failure, tries: number): boolean {
  return reception !== "unreachable" ? tries >= 2 : status !== 0 && tries >= 4;
}

export async function firstOf<T>(results: AsyncIterable<T>): Promise<T | undefined> {
  for await (const result of results) return result;
  return undefined;
}

/** Reads the bytes of a file from `next` up to `end`. A server may answer with the whole file, or with less than the range. */
function range(url: string, first: number, end: number, { signal }: Context): () => AsyncGenerator<Uint8Array> {
  let next = first;
  return async function* () {
    for (let before = -1; before < next && next < end; ) {
      before = next;
      const headers: HeadersInit = end < Infinity ? { Range: `bytes=${next}-${end - 1}` } : {};
      const answer = await request(url, signal, { headers }).catch((error) => {
        if (!(error instanceof Failure) || error.status !== 416) throw error;
      });
      let at = answer?.status === 206 ? next : 0;
      for await (const piece of answer?.pieces ?? []) {
        const fresh = piece.subarray(Math.max(next - at, 0), Math.max(end - at, 0));
        at += piece.length;
        next += fresh.length;
        if (fresh.length !== 0) yield fresh;
        if (at > end) break;
      }
      if (answer?.status !== 206) return;
    }
  };
}

/** Reads a recording from an offset on. It asks for growing ranges, so that a look at one place costs little. */
export async function* download(
  url: string,
  offset: number,
  size: number,
  context: Context,
): AsyncGenerator<Uint8Array> {
  for (let [next, length] = [offset, 1 << 17]; next < size; length = Math.min(2 * length, 1 << 22)) {
    const end = size < Infinity ? Math.min(next + length, size) : size;
    yield* patiently(context, range(url, next, end, context));
    next = end;
  }
}

/** Reads one of a playlist's files, or a range of it. */
export async function* downloadListed(
  url: string,
  context: Context,
  first = 0,
  end = Infinity,
): AsyncGenerator<Uint8Array | "gone"> {
  if (!(yield* patiently(context, range(url, first, end, context), isGone))) yield "gone";
}
