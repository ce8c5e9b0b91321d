// Plays one broadcast for one choice. It loads Shaka Player anew for each layout, and leaves out what the browser refuses.

import type { Layout, News, Opening, TrackLabel } from "../messages";
import type { Backend } from "./backend";
import { LiveEdge } from "./live-edge";
import { MANIFEST_TYPE, mimeOf, Presentation, SECONDS_KEPT } from "./presentation";
import type shaka from "./shaka";

// An iPhone has only the second.
export const Source: typeof MediaSource | undefined =
  globalThis.MediaSource ?? (globalThis as { ManagedMediaSource?: typeof MediaSource }).ManagedMediaSource;

// A viewer who has kept this close to the live edge stays there, also after an outage.
const SECONDS_NEAR_EDGE = 3;
const MOST_SKIPS = 4;
const STUCK_MS = 1000;

const SETTINGS = {
  abr: { enabled: false },
  streaming: {
    bufferBehind: SECONDS_KEPT,
    updateIntervalSeconds: 0.2,
    inaccurateManifestTolerance: 0,
    // The worker does the fetching and the waiting, and requests must not overtake each other.
    segmentPrefetchLimit: 0,
    retryParameters: { maxAttempts: 1, timeout: 0, stallTimeout: 0, connectionTimeout: 0 },
    allowMediaSourceRecoveries: false,
    maxDisabledTime: 0,
    failureCallback: (_error: unknown) => {},
    liveSync: { targetLatency: 0.2, targetLatencyTolerance: 0.2, maxPlaybackRate: 1.1, minPlaybackRate: 1 },
  },
};

/** What a viewer keeps from one load to the next. */
export interface Habits {
  plays: boolean;
  isMutedByBrowser?: boolean;
  sound?: string;
  subtitles?: string;
}

const nameOfKind = ({ id, codecs }: TrackLabel) => `${id} ${codecs}`;

export class Playback {
  layout: Layout | undefined;
  /** The tracks that are left out for the browser's sake. */
  refused: TrackLabel[] = [];
  /** Whether the sound is off only because the browser wanted it so. */
  isMutedByBrowser: boolean;
  private readonly edge = new LiveEdge();
  private readonly stopper = new AbortController();
  private loading = new AbortController();
  private presentation: Presentation | undefined;
  private isLoaded = false;
  private followsEdge = true;
  private undecodable: string[] = [];
  private suspects: string[][] | undefined;
  private skips = 0;
  /** Whether the tracks that are chosen now have played for a second. */
  private hasPlayed = false;
  private triedFrom = 0;
  private start = 0;
  private length: number | undefined;
  private moved = { time: NaN, at: 0 };

  constructor(
    private readonly backend: Backend,
    private readonly player: shaka.Player,
    private readonly video: HTMLVideoElement,
    private habits: Habits,
    time: number | undefined,
    private readonly noteLoss: (time: number) => void,
  ) {
    const { signal } = this.stopper;
    this.isMutedByBrowser = habits.isMutedByBrowser ?? false;
    const recover = () => this.isLoaded && this.recover();
    player.configure(SETTINGS);
    const doubt = () => {
      [this.hasPlayed, this.triedFrom] = [false, this.position];
    };
    for (const [name, listener] of Object.entries({ error: recover, variantchanged: doubt })) {
      player.addEventListener(name, listener);
      signal.addEventListener("abort", () => player.removeEventListener(name, listener));
    }
    for (const name of ["pause", "seeking"]) {
      video.addEventListener(
        name,
        () => this.isLoaded && this.followEdge(!video.paused && this.lag < SECONDS_NEAR_EDGE),
        { signal },
      );
    }
    // Shaka's way back to live only seeks, and a paused picture would fall behind again at once.
    const resume = ({ target }: Event) =>
      this.isLive && target instanceof Element && target.matches(".shaka-current-time") && void this.play();
    video.parentElement?.addEventListener("click", resume, { signal, capture: true });
    void this.load(time);
  }

  close(): void {
    this.stopper.abort();
    this.loading.abort();
    this.presentation?.close();
    void this.player.unload();
  }

  /** Whether no track of the layout can be played. */
  get isRefused(): boolean {
    return this.layout !== undefined && this.presentation === undefined;
  }

  get isLive(): boolean {
    return this.presentation?.opening.length === Infinity;
  }

  get position(): number {
    return this.isLoaded && this.video.readyState > this.video.HAVE_NOTHING ? this.video.currentTime : this.start;
  }

  get isReady(): boolean {
    const { video } = this;
    return this.isLoaded && video.readyState >= (video.paused ? video.HAVE_CURRENT_DATA : video.HAVE_FUTURE_DATA);
  }

  private get lag(): number {
    return this.player.seekRange().end - this.video.currentTime;
  }

  noteHabits(): Habits {
    if (!this.isLoaded) return this.habits;
    this.habits = {
      isMutedByBrowser: this.isMutedByBrowser,
      plays: !this.video.paused || !!this.video.error || this.video.ended,
      sound: this.player.getVariantTracks().find(({ active }) => active)?.originalAudioId ?? this.habits.sound,
      subtitles:
        this.player.getTextTracks().length > 0
          ? (this.player.getTextTracks().find(({ active }) => active)?.originalTextId ?? undefined)
          : this.habits.subtitles,
    };
    return this.habits;
  }

  take(news: News): void {
    if (news.type === "length") this.length = news.seconds;
    if (news.type === "edge") this.edge.note(news.time, news.burst);
  }

  private async load(time: number | undefined): Promise<void> {
    this.noteHabits();
    this.loading.abort();
    this.loading = new AbortController();
    this.presentation?.close();
    this.isLoaded = false;
    const { signal } = this.loading;
    const opening = await this.backend.call("open", [time], signal);
    const presentation = this.present(opening);
    if (!presentation) {
      void this.player.unload();
      return;
    }
    try {
      await this.player.load(presentation.address, opening.start, MANIFEST_TYPE);
    } catch {
      if (!signal.aborted) this.recover();
      return;
    }
    if (signal.aborted) return;
    this.isLoaded = true;
    const subtitles = this.player
      .getTextTracks()
      .find(({ originalTextId }) => originalTextId === this.habits.subtitles);
    this.player.selectTextTrack(subtitles);
    this.followEdge(this.habits.plays);
    if (this.habits.plays) await this.play();
  }

  private present(opening: Opening): Presentation | undefined {
    const { layout, start } = opening;
    const isRefused = (track: TrackLabel) =>
      track.type !== "subtitle" &&
      (this.undecodable.includes(nameOfKind(track)) || !Source?.isTypeSupported(mimeOf(track)));
    const tracks = layout.tracks.filter((track) => !isRefused(track));
    [this.layout, this.start, this.refused] = [layout, start, layout.tracks.filter(isRefused)];
    [this.presentation, this.triedFrom] = [undefined, start];
    if (tracks.every(({ type }) => type === "subtitle")) return undefined;
    this.presentation = new Presentation(
      this.backend,
      this.player,
      opening,
      tracks,
      this.habits.sound,
      () => this.position,
    );
    this.moveEdge();
    return this.presentation;
  }

  // Until the viewer has touched the page, a browser starts only without sound.
  private async play(): Promise<void> {
    const { video } = this;
    try {
      await video.play();
    } catch (error) {
      const isForbidden = error instanceof DOMException && error.name === "NotAllowedError";
      if (!isForbidden || video.muted || this.player.isAudioOnly()) return;
      video.muted = true;
      this.isMutedByBrowser = true;
      await this.play();
    }
  }

  // A browser gives up on all tracks at one packet that it cannot decode, and does not say whose that was.
  private recover(): void {
    const { position } = this;
    if (this.hasPlayed && this.skips < MOST_SKIPS) {
      this.noteLoss(position);
      void this.load(position + 2 ** this.skips++);
      return;
    }
    const { sound } = this.noteHabits();
    const media = this.layout?.tracks.filter(({ type }) => type !== "subtitle") ?? [];
    const guesses = [
      media.filter(({ id }) => id === (sound ?? "audio0")),
      media.filter(({ type }) => type === "audio"),
      media.filter(({ type }) => type === "video"),
      media,
    ];
    this.suspects ??= guesses
      .filter(({ length }) => length > 0)
      .map((tracks) => [...this.undecodable, ...tracks.map(nameOfKind)]);
    this.undecodable = this.suspects.shift() ?? media.map(nameOfKind);
    void this.load(position);
  }

  private followEdge(follows: boolean): void {
    this.followsEdge = follows;
    this.player.configure({ streaming: { liveSync: { enabled: follows } } });
  }

  private moveEdge(): void {
    if (this.isLive) this.presentation?.setEdge(Math.max(this.edge.time, this.start));
  }

  /** Call it several times a second. */
  tick(): void {
    const { video, presentation } = this;
    this.isMutedByBrowser &&= video.muted;
    this.moveEdge();
    if (!presentation || !this.isLoaded) return;
    if (this.length) presentation.timeline.setDuration(this.length);
    const { position } = this;
    if (position !== this.moved.time || video.paused) this.moved = { time: position, at: performance.now() };
    if (this.isReady && !video.seeking && Math.abs(position - this.triedFrom) > 1)
      [this.hasPlayed, this.skips, this.suspects] = [true, 0, undefined];
    const { goesOnAt } = presentation;
    if (goesOnAt !== undefined) {
      const { buffered } = video;
      const left = buffered.length > 0 ? buffered.end(buffered.length - 1) - position : 0;
      // After it has run dry, a browser may not play the last that is left.
      const isStuck = performance.now() - this.moved.at > STUCK_MS;
      if (left < (video.paused ? 0.001 : 0.15) || isStuck) void this.load(Math.max(goesOnAt, position));
    } else if (this.isLive && !video.paused && !video.seeking) {
      // Shaka catches up only by playing faster.
      if (this.followsEdge && this.lag > SECONDS_NEAR_EDGE) this.player.goToLive();
    }
  }
}
