// The page around the element: where the key and the broadcast come from.

import { addressOf, KEY_PATTERN } from "./address";
import type { Description, MkmrVideo } from "./element/element";

const MOST_KEY_BYTES = 1 << 20;
const STORED_KEY = "mkmr key";
const STORED_ORIGIN = "mkmr origin";
const WORDS = {
  "needs-key": "Open your invitation, or give your key below.",
  "needs-broadcast": "Give the address of the broadcast below, or choose a recording.",
  elsewhere: "Your key was not given for this source. Try it there only if you trust the source.",
  "not-stored": "This browser does not let the page remember the key.",
};

function element<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks ${id}`);
  return found;
}

const input = (id: string) => element(id, HTMLInputElement);
const viewer = element("viewer", HTMLElement) as MkmrVideo;
const notice = element("notice", HTMLParagraphElement);

let keyText = "";
// Where the key may be tried without asking. One that has just been given takes the next broadcast's.
let keyOrigin: string | undefined;
let broadcast: string | File = "";
let isBadAddress = false;

const origin = () => (typeof broadcast !== "string" ? "file" : broadcast && new URL(broadcast).origin);
// Anybody can send a link to a broadcast of their own, and learn from the requests whether this key opens it.
const mustAsk = () => !!keyText && !!broadcast && keyOrigin !== undefined && keyOrigin !== origin();

function allowHere(): void {
  keyOrigin = origin();
  if (stored() === keyText && !stored(STORED_ORIGIN)) store(keyText);
}

function start(): void {
  const plays = !!keyText && !!broadcast && !mustAsk();
  if (plays) allowHere();
  viewer.src = plays && typeof broadcast === "string" ? broadcast : "";
  if (plays && typeof broadcast !== "string") viewer.file = broadcast;
  viewer.hidden = !plays;
  element("settings", HTMLDetailsElement).open = !plays;
  element("allow", HTMLButtonElement).hidden = !mustAsk();
  const need = !keyText ? "needs-key" : mustAsk() ? "elsewhere" : "needs-broadcast";
  notice.textContent = plays ? "" : `${isBadAddress ? "That is not a web address. " : ""}${WORDS[need]}`;
}

async function giveKey(content: string | Uint8Array, allowed?: string): Promise<void> {
  [keyText, keyOrigin] = ["", allowed];
  start();
  keyText = await viewer.useKey(content);
  // Another key is stored only if the viewer asks again.
  input("remember").checked = !!keyText && stored() === keyText;
  start();
  showState(viewer.description);
}

async function giveKeyFile(file: File): Promise<void> {
  await giveKey(new Uint8Array(await file.slice(0, MOST_KEY_BYTES).arrayBuffer()));
}

function giveBroadcast(given: string | File): void {
  viewer.removeAttribute("channel");
  broadcast = given;
  if (typeof given === "string") {
    broadcast = addressOf(given);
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
  isBadAddress = !!given && !broadcast;
  start();
}

/** Takes a link's fragment, and leaves no key in the address bar. */
function openLink(fragment: string): void {
  const fields = new URLSearchParams(fragment.replace(/^#/, ""));
  const given = fields.get("key");
  const [key, allowed] = keyText ? [keyText, keyOrigin] : [stored(), stored(STORED_ORIGIN)];
  keyText = "";
  giveBroadcast(fields.get("src") ?? "");
  if (given) void giveKey(given);
  else if (key) void giveKey(key, allowed ?? "");
}

function paste(text: string): void {
  const link = /#\S*key=\S*/.exec(text);
  if (link && /^\s*https?:/i.test(text)) {
    const fields = new URLSearchParams(link[0].slice(1));
    fields.set("src", addressOf(fields.get("src") ?? "", text.trim()));
    openLink(fields.toString());
  } else {
    void giveKey(text);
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
    if (text) notice.textContent = WORDS["not-stored"];
  }
  input("remember").checked = !!stored();
}

function forget(): void {
  keyText = "";
  viewer.forgetKey();
  store("");
  start();
}

// The element is hidden until it has a key, so the page passes on what it has to say before then.
function showState({ state, words, title }: Description): void {
  document.title = title || "mkmr";
  element("title", HTMLHeadingElement).textContent = document.title;
  if (viewer.hidden && ["not-a-key", "no-browser", "failed"].includes(state)) notice.textContent = words;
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
viewer.addEventListener("statechange", () => showState(viewer.description));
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
