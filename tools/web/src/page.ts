// The page: where the key and the broadcast come from, and what is shown around the video.

import { KINDS, type Reply, type Request, type TrackLabel } from "./messages";
import { Player } from "./player";
import { CAN_PLAY } from "./screen";
import { nameOf, wordsFor } from "./words";

const MOST_KEY_BYTES = 1 << 20;
const STORED_KEY = "mkmr key";
const STORED_ORIGIN = "mkmr origin";
const KEY_PATTERN = /MKMR-KEY-1-/i;

function element<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks ${id}`);
  return found;
}

const input = (id: string) => element(id, HTMLInputElement);
const video = element("video", HTMLVideoElement);
const status = element("status", HTMLParagraphElement);

let worker: Worker | undefined;
let keyText = "";
// Where the key may be tried without asking. One that has just been given takes the next broadcast's.
let keyOrigin: string | undefined;
let broadcast: string | File = "";
let player: Player | undefined;
let notice: [Parameters<typeof wordsFor>[0], string?] | undefined;

function ask(request: Request): void {
  if (!worker) {
    worker = new Worker("worker.js");
    worker.onmessage = ({ data }: MessageEvent<Reply>) => take(data);
    worker.onerror = () => take({ type: "state", state: "failed", detail: "its worker does not load" });
  }
  worker.postMessage(request);
}

function take(reply: Reply): void {
  if (reply.turn !== undefined) {
    if (reply.turn === player?.turn) player.take(reply);
  } else if (reply.type === "state") {
    notice = [reply.state, reply.detail];
    element("settings", HTMLDetailsElement).open = true;
  } else if (reply.type === "key") {
    keyText = reply.text;
    // Another key is stored only if the viewer asks again.
    input("remember").checked = stored() === keyText;
    start();
  }
}

function stop(): void {
  player?.close();
  player = undefined;
  notice = undefined;
  video.hidden = true;
  showTracks("", []);
}

const origin = () => (typeof broadcast !== "string" ? "file" : broadcast && new URL(broadcast).origin);
// Anybody can send a link to a broadcast of their own, and learn from the requests whether this key opens it.
const mustAsk = () => !!keyText && !!broadcast && keyOrigin !== undefined && keyOrigin !== origin();

function allowHere(): void {
  keyOrigin = origin();
  if (stored() === keyText && !stored(STORED_ORIGIN)) store(keyText);
}

function start(): void {
  stop();
  if (!keyText || !broadcast || !CAN_PLAY || mustAsk()) return;
  allowHere();
  ask({ type: "open", broadcast });
  video.hidden = false;
  element("settings", HTMLDetailsElement).open = false;
  player = new Player(video, ask, showTracks);
}

function showTracks(title: string, tracks: TrackLabel[]): void {
  document.title = title || "mkmr";
  element("title", HTMLHeadingElement).textContent = document.title;
  for (const kind of KINDS) {
    const select = element(`${kind}-track`, HTMLSelectElement);
    const chosen = Math.max(select.selectedIndex, 0);
    select.replaceChildren(
      ...tracks
        .filter(({ type }) => type === kind)
        .map((track, i) => new Option(nameOf(track, i), "", false, i === chosen)),
    );
    select.parentElement?.toggleAttribute("hidden", select.length < 2);
  }
}

function giveKey(content: string | Uint8Array, allowed?: string): void {
  stop();
  [keyText, keyOrigin] = ["", allowed];
  ask({ type: "key", content: typeof content === "string" ? new TextEncoder().encode(content) : content });
}

async function giveKeyFile(file: File): Promise<void> {
  giveKey(new Uint8Array(await file.slice(0, MOST_KEY_BYTES).arrayBuffer()));
}

function giveBroadcast(given: string | File): void {
  broadcast = given;
  if (typeof given === "string") {
    const url = URL.canParse(given, location.href) ? new URL(given, location.href) : undefined;
    // A key that is typed here by mistake must not go to a server.
    broadcast = given && url?.protocol.startsWith("http") && !KEY_PATTERN.test(given) ? url.href : "";
    input("address").value = broadcast;
  }
  const source = typeof broadcast === "string" ? broadcast && new URL(broadcast).host : "a file on this device";
  element("source", HTMLParagraphElement).textContent = source && `From ${source}`;
  history.replaceState(
    null,
    "",
    typeof broadcast === "string" && broadcast
      ? `#${new URLSearchParams({ src: broadcast })}`
      : location.pathname + location.search,
  );
  start();
  if (given && !broadcast) notice = ["bad-address"];
}

/** Takes a link's fragment, and leaves no key in the address bar. */
function openLink(fragment: string): void {
  const fields = new URLSearchParams(fragment.replace(/^#/, ""));
  const given = fields.get("key");
  const [key, allowed] = keyText ? [keyText, keyOrigin] : [stored(), stored(STORED_ORIGIN)];
  keyText = "";
  giveBroadcast(fields.get("src") ?? "");
  if (given) giveKey(given);
  else if (key) giveKey(key, allowed ?? "");
}

function paste(text: string): void {
  const link = /#\S*key=\S*/.exec(text);
  if (link && URL.canParse(text.trim())) {
    const fields = new URLSearchParams(link[0].slice(1));
    fields.set("src", new URL(fields.get("src") ?? "", text.trim()).href);
    openLink(fields.toString());
  } else {
    giveKey(text);
  }
}

// A browser may deny all storage.
function stored(item = STORED_KEY): string | null {
  try {
    return localStorage.getItem(item);
  } catch {
    return null;
  }
}

function store(text: string): void {
  try {
    for (const [item, value] of Object.entries({ [STORED_KEY]: text, [STORED_ORIGIN]: keyOrigin ?? "" })) {
      if (text) localStorage.setItem(item, value);
      else localStorage.removeItem(item);
    }
  } catch {
    if (text) notice = ["not-stored"];
  }
  input("remember").checked = !!stored();
}

function forget(): void {
  stop();
  worker?.terminate();
  [worker, keyText] = [undefined, ""];
  store("");
}

function showStatus(): void {
  const need = !CAN_PLAY ? "no-browser" : !keyText ? "needs-key" : mustAsk() ? "elsewhere" : "needs-broadcast";
  const [words, isTrouble] = notice ? [wordsFor(...notice), true] : (player?.status() ?? [wordsFor(need), false]);
  if (status.textContent !== words) status.textContent = words;
  status.classList.toggle("trouble", isTrouble || mustAsk());
  element("allow", HTMLButtonElement).hidden = !mustAsk();
}

function onFile(id: string, use: (file: File) => unknown): void {
  input(id).onchange = async () => {
    const file = input(id).files?.[0];
    if (file) await use(file);
    if (id === "key-file") input(id).value = "";
  };
}

onFile("key-file", giveKeyFile);
onFile("recording", giveBroadcast);
input("address").onchange = () => giveBroadcast(input("address").value.trim());
input("key-text").onchange = () => {
  paste(input("key-text").value);
  input("key-text").value = "";
};
input("remember").onchange = () => store(input("remember").checked ? keyText : "");
element("allow", HTMLButtonElement).onclick = () => {
  allowHere();
  start();
};
element("forget", HTMLButtonElement).onclick = forget;
for (const kind of KINDS) {
  const select = element(`${kind}-track`, HTMLSelectElement);
  select.onchange = () => player?.choose(kind, select.selectedIndex);
}
// A field of one line would join the lines of a key file.
document.onpaste = (event) => {
  const text = event.clipboardData?.getData("text") ?? "";
  if (event.target === input("address") && !KEY_PATTERN.test(text)) return;
  event.preventDefault();
  paste(text);
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  for (const file of event.dataTransfer?.files ?? []) {
    if (/\.(mkmr|ts)$/i.test(file.name)) giveBroadcast(file);
    else void giveKeyFile(file);
  }
};
window.onhashchange = () => openLink(location.hash);

openLink(location.hash);
showStatus();
setInterval(() => {
  player?.tick();
  showStatus();
}, 200);
