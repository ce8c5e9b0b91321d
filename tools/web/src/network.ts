// Requests that outlast a server's absence.

import type { State } from "./messages";

const SILENCE_MS = 10_000;
const LONGEST_PAUSE_MS = 2000;

export interface Context {
  signal: AbortSignal;
  /** Hears of each failure, and "fine" once the server answers again. */
  report: (state: State) => void;
}

export interface Answer {
  status: number;
  url: string;
  headers: Headers;
  pieces: AsyncGenerator<Uint8Array>;
}

class Failure extends Error {
  constructor(readonly state: State) {
    super(state);
  }
}

export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds)).then(() => signal.throwIfAborted());
}

// A browser tells a page nothing of why a request has failed. But one that asks for no answer passes without CORS.
async function causeOf(url: string): Promise<State> {
  if (new URL(url).protocol === "http:" && location.protocol === "https:") return "not-allowed";
  if (new URL(url).origin === location.origin) return "unreachable";
  const options: RequestInit = {
    method: "HEAD",
    mode: "no-cors",
    cache: "no-store",
    signal: AbortSignal.timeout(SILENCE_MS),
  };
  return fetch(url, options).then(
    () => "not-allowed",
    () => "unreachable",
  );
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
  const response = await watched(fetch(url, { cache: "no-store", ...options, signal: own.signal })).catch(async () => {
    signal.throwIfAborted();
    throw new Failure(own.signal.aborted ? "unreachable" : await causeOf(url));
  });
  const { status, headers } = response;
  if (!response.ok) {
    abort();
    throw new Failure(
      status === 404 || status === 410 ? "not-found" : status === 401 || status === 403 ? "not-allowed" : "unreachable",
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

/** Runs the work again after each failure of the network, unless `givesUp` says otherwise. */
export async function* patiently<T>(
  { signal, report }: Context,
  work: () => AsyncGenerator<T>,
  givesUp: (state: State, tries: number) => boolean = () => false,
): AsyncGenerator<T> {
  for (let tries = 0; ; ) {
    try {
      for await (const result of work()) {
        if (tries !== 0) report("fine");
        tries = 0;
        yield result;
      }
      return;
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      if (givesUp(error.state, ++tries)) return;
      report(error.state);
      await pause(Math.min(250 * tries, LONGEST_PAUSE_MS), signal);
    }
  }
}

export async function firstOf<T>(results: AsyncIterable<T>): Promise<T | undefined> {
  for await (const result of results) return result;
  return undefined;
}

/** Reads a file from an offset on. It asks for growing ranges, so that a look at one place costs little. */
export function download(
  url: string,
  offset: number,
  context: Context,
  hasRanges: boolean,
  mayBeGone = false,
): AsyncGenerator<Uint8Array> {
  let [next, length] = [offset, 1 << 17];
  async function* rest(): AsyncGenerator<Uint8Array> {
    for (let wanted = next; next === wanted; length = Math.min(2 * length, 1 << 22)) {
      wanted = next + length;
      // One byte more is asked for than is used, so that the next range is sure to exist.
      const answer = await request(
        url,
        context.signal,
        hasRanges ? { headers: { Range: `bytes=${next}-${wanted}` } } : {},
      );
      const isPart = answer.status === 206;
      let at = isPart ? next : 0;
      for await (const piece of answer.pieces) {
        const fresh = piece.subarray(Math.max(next - at, 0), isPart ? Math.max(wanted - at, 0) : undefined);
        at += piece.length;
        next += fresh.length;
        if (fresh.length !== 0) yield fresh;
      }
      if (!isPart || at <= wanted) return;
    }
  }
  return patiently(context, rest, (state, tries) => mayBeGone && state === "not-found" && tries >= 2);
}
