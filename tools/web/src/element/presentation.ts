// One layout of a broadcast as Shaka Player takes it: a manifest, and the segments that its addresses name.

import { LIVE_SECONDS, type Opening, type Subtitle, type TrackLabel, type TrackType } from "../messages";
import type { Backend } from "./backend";
import shaka from "./shaka";
import { nameOf } from "./words";

export const MANIFEST_TYPE = "application/x-mkmr";
const SUBTITLES_TYPE = "application/x-mkmr-subtitles";
// Live, a segment is as late as it is long.
const SEGMENT_SECONDS = { live: 0.25, recorded: 1 };
export const SECONDS_KEPT = 30;
const LONGEST_UNKNOWN = 86400;
// Shaka takes an empty segment for a fault.
const EMPTY_BOX = new Uint8Array([0, 0, 0, 8, ...new TextEncoder().encode("free")]);

export const mimeOf = ({ type, codecs }: TrackLabel) => `${type}/mp4; codecs="${codecs}"`;

/** Makes each reference when it is asked for. */
class Grid extends shaka.media.SegmentIndex {
  constructor(
    private readonly address: string,
    private readonly timeline: shaka.media.PresentationTimeline,
  ) {
    super([]);
  }

  override find(time: number): number {
    const last = Math.ceil(this.timeline.getDuration() / this.timeline.getMaxSegmentDuration()) - 1;
    return Math.min(Math.floor(time / this.timeline.getMaxSegmentDuration()), last);
  }

  override get(position: number): shaka.media.SegmentReference | null {
    const seconds = this.timeline.getMaxSegmentDuration();
    const [from, to] = [position * seconds, (position + 1) * seconds];
    if (from < 0 || from >= this.timeline.getDuration()) return null;
    return new shaka.media.SegmentReference(
      from,
      to,
      () => [`${this.address}/${position}`],
      0,
      null,
      null,
      0,
      0,
      Infinity,
    );
  }
}

const shown = new Map<string, Presentation>();
let count = 0;

export class Presentation {
  readonly address = `mkmr:${++count}`;
  readonly timeline: shaka.media.PresentationTimeline;
  /** Where the broadcast goes on, while the player waits at the end of this layout. */
  goesOnAt: number | undefined;
  private readonly served = new Map<TrackType, string>();
  private keyDistance = SECONDS_KEPT / 2;

  /** `tracks` are those of the layout that are to play, and `sound` is the one to start with. */
  constructor(
    private readonly backend: Backend,
    private readonly player: shaka.Player,
    readonly opening: Opening,
    readonly tracks: TrackLabel[],
    private readonly sound: string | undefined,
    private readonly position: () => number,
  ) {
    const isLive = opening.length === Infinity;
    this.timeline = new shaka.media.PresentationTimeline(
      isLive ? 0 : null,
      0,
      false,
      SEGMENT_SECONDS[isLive ? "live" : "recorded"],
    );
    this.timeline.setStatic(!isLive);
    // The media source keeps this, since Shaka can stall when it is told of another. The controls follow the timeline.
    this.timeline.setDuration(opening.length || LONGEST_UNKNOWN);
    if (isLive) this.timeline.setSegmentAvailabilityDuration(LIVE_SECONDS);
    if (isLive) this.timeline.setUserSeekStart(opening.start);
    // With less, Shaka also removes all before the live window, whatever `bufferBehind` says.
    player.configure({ streaming: { evictionGoal: isLive ? LIVE_SECONDS + 1 : 1 } });
    shown.set(this.address, this);
  }

  close(): void {
    shown.delete(this.address);
  }

  /** Shaka takes the live edge from the clock. */
  setEdge(time: number): void {
    this.timeline.setClockOffset(1000 * (time + this.timeline.getMaxSegmentDuration()) - Date.now());
  }

  private streamOf(track: TrackLabel, place: number): shaka.extern.Stream {
    const isText = track.type === "subtitle";
    const index = this.tracks.indexOf(track);
    return {
      id: index + 1,
      originalId: track.id,
      type: isText ? "text" : track.type,
      kind: isText ? "subtitle" : undefined,
      mimeType: isText ? SUBTITLES_TYPE : `${track.type}/mp4`,
      codecs: track.codecs,
      fullMimeTypes: new Set([isText ? SUBTITLES_TYPE : mimeOf(track)]),
      language: shaka.util.LanguageUtils.normalize(track.language || "und"),
      label: nameOf(
        this.tracks.filter(({ type }) => type === track.type),
        place,
      ),
      primary: track.id === this.sound,
      segmentIndex: new Grid(`${this.address}/${index}`, this.timeline),
      createSegmentIndex: async () => {},
      roles: [],
      drmInfos: [],
      keyIds: new Set(),
      supplementalCodecs: "",
      ...{ encrypted: false, external: false, fastSwitching: false, forced: false, spatialAudio: false },
      ...{ isAudioMuxedInVideo: false, isIframe: false, accessibilityPurpose: null, audioSamplingRate: null },
      ...{ baseOriginalId: null, channelsCount: null, closedCaptions: null, dependencyStream: null, groupId: null },
      ...{ emsgSchemeIdUris: null, originalLanguage: null, preselection: null, trickModeVideo: null },
    };
  }

  manifest(): shaka.extern.Manifest {
    const streams = (type: TrackType) =>
      this.tracks.filter((track) => track.type === type).map((track, i) => this.streamOf(track, i));
    const [[video = null], sounds] = [streams("video"), streams("audio")];
    const first = sounds.find(({ primary }) => primary) ?? sounds[0] ?? null;
    return {
      presentationTimeline: this.timeline,
      variants: (sounds.length > 0 ? sounds : [null]).map((audio, id) => ({
        ...{ id, video, audio, language: audio?.language ?? "und", primary: audio === first, bandwidth: 1 },
        ...{ disabledUntilTime: 0, allowedByApplication: true, allowedByKeySystem: true, decodingInfos: [] },
      })),
      textStreams: streams("subtitle"),
      ...{ type: "UNKNOWN", periodCount: 1, gapCount: 0, imageStreams: [], chapterStreams: [], offlineSessionIds: [] },
      ...{ sequenceMode: false, isLowLatency: false, ignoreManifestTimestampsInSegmentsMode: false },
      ...{ serviceDescription: null, nextUrl: null, startTime: null },
    };
  }

  async segment(index: number, place: number, signal: AbortSignal): Promise<Uint8Array> {
    const track = this.tracks[index];
    if (!track) throw new Error("the player asks for a track that is not listed");
    const seconds = this.timeline.getMaxSegmentDuration();
    const isEmpty = this.player.getBufferedInfo()[track.type === "video" ? "video" : "audio"].length === 0;
    const isFresh = isEmpty || this.served.get(track.type) !== `${index}/${place - 1}`;
    const { layout } = this.opening;
    const [from, to, position] = [place * seconds, (place + 1) * seconds, this.position()];
    const segment = await this.backend.call("cut", [{ layout, track, from, to, position, isFresh }], signal);
    if ("subtitles" in segment) return new TextEncoder().encode(JSON.stringify(segment.subtitles));
    if ("goesOnAt" in segment) {
      this.goesOnAt = segment.goesOnAt;
      // Shaka gives the request up when the viewer seeks.
      return new Promise(() => signal.addEventListener("abort", () => (this.goesOnAt = undefined)));
    }
    this.served.set(track.type, `${index}/${place}`);
    // A browser removes what is behind up to the next key frame, which must not be ahead.
    if (segment.keyDistance > this.keyDistance) {
      this.keyDistance = segment.keyDistance + SECONDS_KEPT;
      this.player.configure({ streaming: { bufferBehind: this.keyDistance + SECONDS_KEPT } });
    }
    return segment.bytes.length > 0 ? segment.bytes : EMPTY_BOX;
  }
}

function presentationAt(address: string): Presentation {
  const presentation = shown.get(address);
  if (!presentation) throw new Error("the player asks for what is no longer shown");
  return presentation;
}

function cueOf({ start, end, text, isWebVtt }: Subtitle): shaka.text.Cue {
  if (!isWebVtt) return new shaka.text.Cue(start, end, text);
  const words = new VTTCue(start, end, text).getCueAsHTML();
  for (const reading of words.querySelectorAll("rt")) reading.textContent = `(${reading.textContent})`;
  return new shaka.text.Cue(start, end, words.textContent ?? "");
}

export function registerWithShaka(): void {
  const nothing = () => {};
  shaka.media.ManifestParser.registerParserByMime(MANIFEST_TYPE, () => ({
    start: async (address) => presentationAt(address).manifest(),
    stop: async () => {},
    ...{ configure: nothing, update: nothing, banLocation: nothing, setMediaElement: nothing },
    ...{ onExpirationUpdated: nothing, onInitialVariantChosen: nothing },
  }));
  shaka.text.TextEngine.registerParser(SUBTITLES_TYPE, () => ({
    parseMedia: (data) => (JSON.parse(new TextDecoder().decode(data)) as Subtitle[]).map(cueOf),
    ...{ parseInit: nothing, setManifestType: nothing },
  }));
  shaka.net.NetworkingEngine.registerScheme("mkmr", (uri, originalRequest) => {
    const [address = "", index, place] = uri.split("/");
    const stopper = new AbortController();
    const response = new Promise<shaka.extern.Response>((resolve, reject) => {
      const { Severity, Category, Code } = shaka.util.Error;
      const abort = () => reject(new shaka.util.Error(Severity.RECOVERABLE, Category.NETWORK, Code.OPERATION_ABORTED));
      stopper.signal.addEventListener("abort", abort);
      // One that is no longer shown is about to be given up.
      shown
        .get(address)
        ?.segment(Number(index), Number(place), stopper.signal)
        .then((data) => resolve({ uri, originalUri: uri, data, headers: {}, originalRequest }), reject);
    });
    return new shaka.util.AbortableOperation(response, async () => stopper.abort());
  });
}
