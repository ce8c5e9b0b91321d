// Holds the key, and does all the fetching, decrypting and cutting.

import type { Calls, Reply, Request } from "../messages";
import { Key, Library, LibraryError } from "./library";
import { Viewing } from "./viewing";

const library = fetch("mkmr.wasm").then(async (response) => Library.load(await response.arrayBuffer()));
const reply = (message: Reply) => postMessage(message);
const stoppers = new Map<number, AbortController>();

let key: Promise<Key | undefined> = Promise.resolve(undefined);
let viewing: Viewing | undefined;

async function parse(content: Uint8Array): Promise<Key | undefined> {
  try {
    return new Key(await library, content);
  } catch (error) {
    if (!(error instanceof LibraryError)) throw error;
    return undefined;
  } finally {
    content.fill(0);
  }
}

type Handlers = {
  [Name in keyof Calls]: (...values: Parameters<Calls[Name]>) => Promise<ReturnType<Calls[Name]> | undefined>;
};

// Another key gets another worker, so that nothing of this one stays in memory.
const handlers = (id: number, signal: AbortSignal): Handlers => ({
  async useKey(content) {
    key = parse(content);
    return (await key)?.text() ?? "";
  },
  async view(broadcast, choice) {
    viewing?.stop();
    viewing = broadcast ? new Viewing(key, broadcast, choice, (news) => reply({ id, news })) : undefined;
  },
  open: async (time) => viewing?.open(time, signal),
  cut: async (order) => viewing?.cut(order, signal),
  findChannels: async () => viewing?.findChannels(),
});

self.onmessage = async ({ data: request }: MessageEvent<Request>) => {
  const { id } = request;
  if (request.call === "abort") return stoppers.get(id)?.abort();
  const stopper = new AbortController();
  stoppers.set(id, stopper);
  try {
    const handle = handlers(id, stopper.signal)[request.call] as (...values: unknown[]) => Promise<unknown>;
    reply({ id, result: await handle(...request.values) });
  } catch (error) {
    if (!stopper.signal.aborted) reply({ id, news: { type: "reception", reception: "failed", detail: String(error) } });
  } finally {
    stoppers.delete(id);
  }
};
