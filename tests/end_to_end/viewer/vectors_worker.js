// Takes pairs of a key file and a broadcast, and answers with what the viewer's library makes of each.

import { Decryptor, Key, Library } from "../../../tools/web/src/worker/library";
import { payloadOf, tracksOf } from "../../../tools/web/src/worker/tracks";

const load = async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer());

async function digest(records) {
  const hash = await crypto.subtle.digest("SHA-256", await new Blob(records).arrayBuffer());
  return Array.from(new Uint8Array(hash), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function decrypt(library, key, broadcast) {
  const records = [];
  let [tracks, lost, error] = [[], 0, ""];
  try {
    const decryptor = new Decryptor(new Key(library, await load(key)), "reorder=1024:foreign_limit=0");
    decryptor.push(await load(broadcast));
    decryptor.finish();
    for (const { content } of decryptor.deliveries()) {
      if (Array.isArray(content)) {
        tracks = tracksOf(content);
      } else {
        records[content.track] ??= [];
        records[content.track].push(tracks[content.track].codec ? payloadOf(content.bytes) : content.bytes);
      }
    }
    lost = decryptor.statistic("lost");
  } catch (thrown) {
    error = thrown.message;
  }
  return { error, lost, sha256: await Promise.all(records.map(digest)) };
}

self.onmessage = async ({ data }) => {
  const library = await Library.load((await load("mkmr.wasm")).buffer);
  const results = [];
  for (const [key, broadcast] of data) results.push(await decrypt(library, key, broadcast));
  postMessage(results);
};
