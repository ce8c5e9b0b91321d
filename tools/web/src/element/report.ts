// What there is to say of a broadcast: how things stand, and what was lost.

import type { News, Reception } from "../messages";
import type { Playback } from "./playback";
import { type State, WORDS, wordsFor } from "./words";

const LOSS_SHOWN_SECONDS = 5;
const MOST_LOSSES = 1000;
const LOSSES_NAMED = 5;

const timeOf = (seconds: number) =>
  new Date(1000 * seconds)
    .toISOString()
    .slice(11, 19)
    .replace(/^00:0?|^0/, "");

const refusedOf = ({ layout, refused }: Playback) =>
  [...new Set([...(layout?.refused ?? []), ...refused.map(({ codec }) => codec)])].join(", ");

export class Report {
  private reception: [Reception, string?] = ["fine"];
  private losses: { time: number; toldAt: Date }[] = [];
  private isCutShort = false;

  get failure(): string | undefined {
    return this.reception[0] === "failed" ? this.reception[1] : undefined;
  }

  take(news: News): void {
    if (news.type === "reception") this.reception = [news.reception, news.detail];
    if (news.type === "cut-short") this.isCutShort = true;
    // A place may be read more than once.
    if (news.type === "loss" && !this.losses.some(({ time }) => Math.abs(time - news.time) < 2))
      this.losses = [...this.losses.slice(-MOST_LOSSES), { time: news.time, toldAt: new Date() }].sort(
        (a, b) => a.time - b.time,
      );
  }

  state(playback: Playback, video: HTMLVideoElement): [State, string?] {
    const [reception] = this.reception;
    const { position, layout, isLive, isReady } = playback;
    // A recording is read ahead of the viewer, who is told of the farewell on getting there.
    const isAhead = reception === "revoked" && !isLive && !video.ended && layout !== undefined;
    if (reception !== "fine" && !isAhead) return this.reception as [State, string?];
    if (playback.isRefused) return ["codec", refusedOf(playback)];
    if (this.losses.some(({ time }) => time - 1 < position && position < time + LOSS_SHOWN_SECONDS)) return ["loss"];
    if (video.ended) return [this.isCutShort ? "cut-short" : "finished"];
    if (!isReady) return ["loading"];
    if (video.paused) return ["paused"];
    if (playback.isMutedByBrowser) return ["muted"];
    return [video.videoWidth === 0 ? "sound-only" : isLive ? "live" : "playing"];
  }

  /** All that is missing. Live, the times are those of the day. */
  summary(playback: Playback): string {
    const { isLive } = playback;
    const refused = playback.isRefused ? "" : refusedOf(playback);
    const times = this.losses.map(({ time, toldAt }) => (isLive ? toldAt.toLocaleTimeString() : timeOf(time)));
    const more = times.length > LOSSES_NAMED ? ` and ${times.length - LOSSES_NAMED} more places` : "";
    const named = isLive ? times.slice(-LOSSES_NAMED) : times.slice(0, LOSSES_NAMED);
    return [
      refused && wordsFor("codec", refused),
      times.length > 0 && wordsFor("lost-at", named.join(", ") + more),
      this.isCutShort && WORDS["cut-short"],
    ]
      .filter(Boolean)
      .join(" ");
  }
}
