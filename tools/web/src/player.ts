// Plays one broadcast for one key: it steers the worker by what the viewer does, and says how things stand.

import { type Choice, KINDS, type Kind, type News, type Request, type State, type TrackLabel } from "./messages";
import { Screen, SECONDS_KEPT } from "./screen";
import { Subtitles } from "./subtitles";
import { wordsFor } from "./words";

const LOSS_SHOWN_MS = 5000;
const MOST_ERRORS = 3;

export class Player {
  private readonly choice: Choice = { video: 0, audio: 0 };
  private readonly subtitles: Subtitles;
  private readonly stopper = new AbortController();
  private screen: Screen | undefined;
  /** Marks the worker's replies to the latest request. */
  turn = 0;
  private static turns = 0;
  private isLive = false;
  private isAsleep = false;
  private wantsToPlay = true;
  private wasMuted = false;
  private trouble: [State | "undecodable", string?] = ["fine"];
  private codecTrouble = "";
  private lossAt = -Infinity;
  private errors = 0;
  private readFrom = 0;

  constructor(
    private readonly video: HTMLVideoElement,
    private readonly ask: (request: Request) => void,
    private readonly showTracks: (title: string, tracks: TrackLabel[]) => void,
  ) {
    this.subtitles = new Subtitles(video);
    const on = (name: keyof HTMLMediaElementEventMap, act: () => void) =>
      video.addEventListener(name, act, { signal: this.stopper.signal });
    on("seeking", () => this.followSeek());
    on("loadeddata", () => this.wantsToPlay && this.play());
    on("play", () => this.isAsleep && this.rebuild());
    on("error", () => this.recover());
    on("playing", () => {
      this.errors = 0;
    });
    this.rebuild(0);
  }

  close(): void {
    this.stopper.abort();
    this.ask({ type: "stop" });
    this.screen?.close();
    this.subtitles.list([]);
    this.video.removeAttribute("src");
    this.video.load();
  }

  private read(time: number): void {
    this.turn = ++Player.turns;
    this.trouble = ["fine"];
    this.ask({ type: "read", turn: this.turn, time, choice: this.choice });
  }

  private rebuild(time = this.video.currentTime, ended?: Kind): void {
    if (this.screen && this.video.readyState > this.video.HAVE_NOTHING)
      this.wantsToPlay = !this.video.paused || !!this.video.error;
    this.isAsleep = false;
    this.screen?.close();
    const start = this.isLive ? 0 : time;
    this.screen = new Screen(this.video, start, ended, {
      needsRebuild: (at, kind) => this.rebuild(at, kind),
      cannotPlay: (mime) => {
        this.codecTrouble = /codecs="(.*)"/.exec(mime)?.[1] ?? mime;
      },
    });
    this.readFrom = start;
    this.read(start);
  }

  private followSeek(): void {
    const time = this.video.currentTime;
    if (
      this.isLive ||
      this.screen?.holds(time) ||
      (this.video.buffered.length === 0 && Math.abs(time - this.readFrom) < 0.01)
    )
      return;
    this.screen?.clear();
    this.readFrom = time;
    this.read(time);
  }

  choose(kind: Kind, ordinal: number): void {
    this.choice[kind] = ordinal;
    this.rebuild();
  }

  // A browser gives up on the whole source at one picture that it cannot decode.
  private recover(): void {
    this.lossAt = performance.now();
    if (++this.errors <= MOST_ERRORS) {
      this.rebuild(this.video.currentTime + this.errors);
      return;
    }
    this.ask({ type: "stop" });
    this.trouble = ["undecodable"];
  }

  // Until the viewer has touched the page, a browser starts only without sound.
  private async play(): Promise<void> {
    const { video } = this;
    try {
      await video.play();
    } catch (error) {
      if (!(error instanceof DOMException && error.name === "NotAllowedError") || video.muted || video.videoWidth === 0)
        return;
      video.muted = true;
      this.wasMuted = true;
      await this.play();
    }
  }

  take(news: News): void {
    switch (news.type) {
      case "state":
        if (news.state === "codec") this.codecTrouble = news.detail ?? "";
        else this.trouble = [news.state, news.detail];
        break;
      case "loss":
        this.lossAt = performance.now();
        break;
      case "length":
        this.isLive = news.seconds === Infinity;
        this.screen?.setLength(news.seconds);
        break;
      case "tracks":
        this.codecTrouble = "";
        this.screen?.expect(KINDS.filter((kind) => news.tracks.some(({ type }) => type === kind)));
        this.subtitles.list(news.tracks.filter(({ type }) => type === "subtitle"));
        this.showTracks(news.title, news.tracks);
        break;
      case "fragment":
        this.screen?.add(news.fragment);
        break;
      case "subtitle":
        this.subtitles.add(news.track, news.start, news.end, news.text);
        break;
      case "end":
        this.screen?.end();
        break;
    }
  }

  /** Call it several times a second. */
  tick(): void {
    const { video, screen } = this;
    if (!screen || this.isAsleep) return;
    this.ask({ type: "position", time: Math.max(video.currentTime, this.readFrom) });
    screen.keepGoing();
    if (!this.isLive || screen.lag() < SECONDS_KEPT || video.readyState < video.HAVE_CURRENT_DATA) return;
    // After a long pause, the broadcast goes on at its live edge.
    if (video.paused) this.ask({ type: "stop" });
    if (video.paused) this.isAsleep = true;
    else this.rebuild();
  }

  /** The words, and whether they are of trouble. */
  status(): [string, boolean] {
    const { video } = this;
    const [state, detail] = this.trouble;
    if (state !== "fine") return [wordsFor(state, detail), state !== "looking"];
    if (this.codecTrouble) return [wordsFor("codec", this.codecTrouble), true];
    if (performance.now() - this.lossAt < LOSS_SHOWN_MS) return [wordsFor("loss"), true];
    this.wasMuted &&= video.muted;
    if (video.ended) return [wordsFor("finished"), false];
    if (video.readyState < (video.paused ? video.HAVE_CURRENT_DATA : video.HAVE_FUTURE_DATA))
      return [wordsFor("loading"), false];
    if (video.paused) return [wordsFor("paused"), false];
    return [wordsFor(this.isLive ? "live" : "playing") + (this.wasMuted ? `. ${wordsFor("muted")}` : ""), false];
  }
}
