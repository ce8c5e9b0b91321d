// Subtitles, as text tracks that the browser's own controls offer.

import type { TrackLabel } from "./messages";
import { SECONDS_KEPT } from "./screen";
import { nameOf } from "./words";

export class Subtitles {
  private elements: HTMLTrackElement[] = [];

  constructor(private readonly video: HTMLVideoElement) {}

  list(labels: TrackLabel[]): void {
    const names = labels.map(nameOf);
    if (names.join("\n") === this.elements.map(({ label }) => label).join("\n")) return;
    for (const element of this.elements) element.remove();
    this.elements = labels.map(({ language }, i) => {
      const element = document.createElement("track");
      Object.assign(element, { kind: "subtitles", label: names[i], srclang: language });
      this.video.append(element);
      element.track.mode = "hidden";
      return element;
    });
  }

  add(number: number, start: number, end: number, text: string): void {
    const track = this.elements[number]?.track;
    if (!track) return;
    // The browser's menu disables the tracks that it does not show, which hides their cues from scripts.
    if (track.mode === "disabled") track.mode = "hidden";
    const escaped = text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
    for (const cue of Array.from(track.cues ?? []) as VTTCue[]) {
      if (cue.endTime < this.video.currentTime - SECONDS_KEPT || (cue.startTime === start && cue.text === escaped))
        track.removeCue(cue);
    }
    if (escaped) track.addCue(new VTTCue(start, end, escaped));
  }
}
