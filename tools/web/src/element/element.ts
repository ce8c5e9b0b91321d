// <mkmr-video>, as docs/reference/browser.md describes it. It has no shadow tree, in which Shaka's controls would lose the keyboard.

import { addressOf } from "../address";
import type { News } from "../messages";
import { Backend } from "./backend";
import { MENUS, offer, registerMenus } from "./menu";
import { type Habits, Playback, Source } from "./playback";
import { registerWithShaka } from "./presentation";
import { Report } from "./report";
import shaka from "./shaka";
import { isCalm, nameOf, type State, wordsFor } from "./words";

const TICK_MS = 100;
const FOLDER = (document.currentScript as HTMLScriptElement).src;

const CONTROLS = {
  overflowMenuButtons: [...Object.keys(MENUS), "language", "captions", "playback_rate", "picture_in_picture"],
  trackLabelFormat: shaka.ui.Overlay.TrackLabelFormat.LABEL,
  textTrackLabelFormat: shaka.ui.Overlay.TrackLabelFormat.LABEL,
  customContextMenu: false,
  documentPictureInPicture: { enabled: false },
};
// These would hand the broadcast to another device, which has no key.
const FOREIGN_BUTTONS = ["cast", "remote"];

function make<Name extends keyof HTMLElementTagNameMap>(name: Name, fields: Partial<HTMLElementTagNameMap[Name]>) {
  return Object.assign(document.createElement(name), fields);
}

export interface Description {
  state: State;
  words: string;
  missing: string;
  title: string;
}

export class MkmrVideo extends HTMLElement {
  static readonly observedAttributes = ["src", "channel"];

  readonly video = make("video", { playsInline: true, disableRemotePlayback: true });
  /** The names of the key's channels, as far as they are known. */
  channels: string[] = [];
  /** What the last `statechange` told. */
  description: Description = { state: "needs-key", words: "", missing: "", title: "" };
  private readonly status = make("p", { className: "mkmr-status" });
  private readonly losses = make("p", { className: "mkmr-losses" });
  private shown:
    | { player: shaka.Player; overlay: shaka.ui.Overlay; attached: Promise<unknown>; timer: number }
    | undefined;
  private released: Promise<unknown> = Promise.resolve();
  private backend: Backend | undefined;
  private keyState: "needs-key" | "not-a-key" | "good" = "needs-key";
  private recording: File | undefined;
  private picture = 0;
  private playback: Playback | undefined;
  private report = new Report();
  private starts = 0;
  private started = Promise.resolve();

  get src(): string {
    return this.getAttribute("src") ?? "";
  }

  set src(address: string) {
    this.setAttribute("src", address);
  }

  get channel(): string {
    return this.getAttribute("channel") ?? "";
  }

  set channel(name: string) {
    this.setAttribute("channel", name);
  }

  get file(): File | undefined {
    return this.recording;
  }

  /** A recording on the device, in place of `src`. */
  set file(file: File | undefined) {
    this.recording = file;
    this.startAnew();
  }

  /** Takes a key's text or its file's bytes. Returns the key as mkmr writes it, or "" if that is no key. */
  async useKey(key: string | Uint8Array): Promise<string> {
    this.forgetKey();
    this.backend = new Backend(new URL("worker.js", FOLDER), (news) => this.take(news));
    const text = await this.backend.call("useKey", [typeof key === "string" ? new TextEncoder().encode(key) : key]);
    this.keyState = text ? "good" : "not-a-key";
    this.startAnew();
    this.tick();
    return text;
  }

  forgetKey(): void {
    this.backend?.close();
    [this.backend, this.keyState] = [undefined, "needs-key"];
    this.startAnew();
  }

  connectedCallback(): void {
    const frame = make("div", {});
    frame.append(this.video, this.status);
    this.status.setAttribute("role", "status");
    this.replaceChildren(frame, this.losses);
    if (Source) {
      const player = new shaka.Player();
      const overlay = new shaka.ui.Overlay(player, frame, this.video);
      const controlPanelElements = overlay
        .getConfiguration()
        .controlPanelElements.filter((name) => !FOREIGN_BUTTONS.includes(name));
      overlay.configure({ ...CONTROLS, controlPanelElements });
      this.shown = {
        player,
        overlay,
        attached: this.released.then(() => player.attach(this.video)),
        timer: window.setInterval(() => this.tick(), TICK_MS),
      };
    }
    this.startAnew();
  }

  disconnectedCallback(): void {
    const { shown } = this;
    this.shown = undefined;
    this.startAnew();
    clearInterval(shown?.timer);
    this.released = shown?.overlay.destroy() ?? this.released;
  }

  attributeChangedCallback(name: string, before: string | null, now: string | null): void {
    if (name === "src") this.recording = undefined;
    if (name === "src") this.startAnew();
    else if (before !== now) this.choose(0);
  }

  private get broadcast(): string | File {
    return this.recording ?? addressOf(this.src);
  }

  private startAnew(): void {
    [this.picture, this.channels] = [0, []];
    this.started = this.start({ plays: this.hasAttribute("autoplay") });
  }

  // Another channel of a recording goes on at the same time.
  private choose(picture: number): void {
    const { playback } = this;
    this.picture = picture;
    this.started = this.start(
      playback?.noteHabits() ?? { plays: this.hasAttribute("autoplay") },
      playback?.isLive ? undefined : playback?.position,
    );
  }

  private async start(habits: Habits, time?: number): Promise<void> {
    const turn = ++this.starts;
    const choice = { channel: this.channel, picture: this.picture };
    this.playback?.close();
    [this.playback, this.report] = [undefined, new Report()];
    this.backend?.view(undefined, choice);
    // Attributes that are set together start one reading.
    await this.shown?.attached.catch(() => {});
    const { backend, shown, broadcast } = this;
    if (turn === this.starts && backend && shown && broadcast && this.keyState === "good") {
      backend.view(broadcast, choice);
      this.playback = new Playback(backend, shown.player, this.video, habits, time, (at) =>
        this.take({ type: "loss", time: at }),
      );
    }
    this.tick();
  }

  private take(news: News): void {
    this.report.take(news);
    this.playback?.take(news);
    if (news.type !== "channels") return;
    this.channels = news.names;
    this.dispatchEvent(new Event("channelschange"));
  }

  private stateNow(): [State, string?] {
    if (this.playback) return this.report.state(this.playback, this.video);
    if (!Source) return ["no-browser"];
    if (this.report.failure) return ["failed", this.report.failure];
    if (this.keyState !== "good") return [this.keyState === "needs-key" && this.backend ? "loading" : this.keyState];
    return [this.broadcast ? "loading" : this.src ? "bad-address" : "needs-broadcast"];
  }

  private tick(): void {
    const { playback, channels } = this;
    playback?.tick();
    const pictures = playback?.layout?.pictures ?? [];
    const controls = this.shown?.overlay.getControls();
    if (controls) {
      offer(controls, {
        "mkmr-channel": {
          names: channels,
          chosen: this.description.state === "revoked" ? -1 : this.channel ? channels.indexOf(this.channel) : 0,
          choose: (index) => this.setAttribute("channel", channels[index] ?? ""),
          opened: () => this.findChannels(),
        },
        "mkmr-picture": {
          names: pictures.map((_, i) => nameOf(pictures, i)),
          chosen: this.picture,
          choose: (index) => this.choose(index),
        },
      });
    }
    const missing = playback ? this.report.summary(playback) : "";
    if (this.losses.textContent !== missing) this.losses.textContent = missing;
    const [state, detail] = this.stateNow();
    const description = { state, words: wordsFor(state, detail), missing, title: playback?.layout?.title ?? "" };
    if (JSON.stringify(description) === JSON.stringify(this.description)) return;
    this.description = description;
    this.status.textContent = description.words;
    this.status.classList.toggle("mkmr-calm", isCalm(state));
    this.dispatchEvent(new CustomEvent("statechange", { detail: description }));
  }

  /** Fills in `channels`, which for a split broadcast takes two small requests for each. */
  async findChannels(): Promise<string[]> {
    await this.started;
    await this.backend?.call("findChannels", []);
    return this.channels;
  }
}

shaka.polyfill.installAll();
registerWithShaka();
registerMenus();
document.head.append(make("link", { rel: "stylesheet", href: new URL("mkmr-video.css", FOLDER).href }));
customElements.define("mkmr-video", MkmrVideo);
