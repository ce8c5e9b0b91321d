// Fuzzes the parsers that the web player has besides the library's: of playlists, descriptions and packets.
//
// usage: node BUNDLE SECONDS|-runs=COUNT

import assert from "node:assert/strict";
import fc from "fast-check";
import { codecsOf, fragmentOf, headerOf, joined } from "../../tools/web/src/worker/mp4";
import { parsePlaylist } from "../../tools/web/src/worker/playlist";
import { parseMain, parseProgramme } from "../../tools/web/src/worker/split-playlists";
import { isText, payloadOf, textOf, tracksOf } from "../../tools/web/src/worker/tracks";
import { Trouble } from "../../tools/web/src/worker/trouble";

const mostly = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: odd, weight: 1 });
const part = (one) => (typeof one === "string" ? fc.constant(one) : one);
const text = (...parts) => fc.tuple(...parts.map(part)).map((all) => all.join(""));
const madeOf = (...units) =>
  fc.string({ unit: fc.oneof(...units.map(part), fc.string({ unit: "binary", size: "-1" })) });

const count = mostly(fc.nat(5000), fc.oneof(fc.double(), fc.bigInt(), madeOf("-", "1", "e", "0x", ",", '"')));
const address = mostly(fc.constant("a.bin"), madeOf("http:", "file:", "//", "\\", "@", "[", "?", "..", "here.test"));
const line = fc.oneof(
  text("#EXT-X-", fc.constantFrom("MEDIA-SEQUENCE", "TARGETDURATION", "MKMR-NEEDS"), ":", count),
  text("#EXT-X-MKMR-SPLIT:SALT=0x", mostly(fc.constant("0f".repeat(16)), count)),
  text("#EXT-X-MKMR-GRANTS:CELL=", count, ",BUCKETS=", count, ",SIZE=", count, ',URI="', address, '"'),
  text("#EXT-X-STREAM-INF:MKMR-PROGRAMME=", count, "\n", address),
  text("#EXTINF:", count, ",", count, "\n", address),
  text("#EXT-X-MKMR-END:CELLS=", count),
  mostly(fc.constant("#EXT-X-ENDLIST"), madeOf("#EXT-X-", "KEY", ":")),
);

// A server's playlist is refused by name, or gives numbers to count with, and web addresses. Its query stays there.
const playlists = fc.asyncProperty(fc.array(line), async (lines) => {
  const url = "https://here.test/live.m3u8?signature";
  for (const parse of [parsePlaylist, parseMain, parseProgramme]) {
    let result;
    try {
      result = parse({ lines: lines.join("\n").split("\n"), url });
    } catch (error) {
      if (!(error instanceof Trouble)) throw error;
    }
    const { first = 0, target = 1, needs = 0, cells = 0, segments = [], grants = [], programmes = [] } = result ?? {};
    assert(target >= 1 && target <= 60);
    const files = [...segments, ...grants, ...[...programmes].map(([cell, url]) => ({ cell, url }))];
    for (const number of [first, needs, cells, ...files.map(({ cell }) => cell ?? 0)])
      assert(Number.isSafeInteger(number) && number >= 0);
    for (const { protocol, origin, search } of files.map((file) => new URL(file.url)))
      assert(/^https?:$/.test(protocol) && (origin === "https://here.test" || search !== "?signature"));
  }
});

// Parameter sets of H.264, an ADTS header, Opus's header, key frames of VP9 and AV1, a long varint, and markup.
const PIECES = ["0000016764001eacd940", "00000168ebe3", "00000165", "0164001effe1", "fff15080017ffc", "1188"]
  .concat("4f707573486561640102380180bb0000000000", "8249834200", "0a0b000000", "ff".repeat(160), "00")
  .map((hex) => Buffer.from(hex, "hex"))
  .concat(["{\\", "}", "<font ", ">", ",,,,", "\\N"].map((markup) => Buffer.from(markup)));
const bytes = fc.array(fc.oneof(fc.constantFrom(...PIECES), fc.uint8Array())).map(joined);
const field = (usual) => mostly(usual, fc.jsonValue({ maxDepth: 2 }));
const number = field(fc.integer({ min: 1, max: 5000 }));
const word = (...words) => field(fc.constantFrom(...words));
const description = fc.record({
  type: word("video", "audio", "subtitle"),
  codec: word("h264", "vp9", "av1", "aac", "opus", "subrip", "ass", "mov_text", "webvtt"),
  time_base: field(fc.tuple(number, number)),
  format: word("yuv420p", "yuv420p10le"),
  extradata: field(bytes.map((content) => Buffer.from(content).toString("base64"))),
  parameters: field(fc.record({ profile: number, level: number })),
  width: number,
  height: number,
  sar: field(fc.tuple(number, number)),
  side_data: field(fc.record({ display_matrix: fc.array(field(fc.integer())) })),
  rate: number,
  layout: word("mono", "stereo", "5.1(side)"),
  tags: field(fc.record({ title: word("a") })),
});
const record = mostly(
  bytes.map((content) => joined([[0], content])),
  bytes,
);
const seconds = mostly(fc.nat(), fc.double());
const packet = fc.record({ record, time: seconds, duration: seconds, isKey: fc.boolean() });

function boxesOf(file) {
  const content = Buffer.from(file);
  const names = [];
  for (let at = 0; at !== content.length; at += content.readUInt32BE(at)) {
    assert(content.readUInt32BE(at) >= 8);
    names.push(content.toString("latin1", at + 4, at + 8));
  }
  return names.join(" ");
}

// Whatever a sender describes and sends, the result is a subtitle's text or whole boxes of MP4.
const media = fc.asyncProperty(
  mostly(description.map(JSON.stringify), fc.json()),
  fc.array(packet, { minLength: 1, maxLength: 3 }),
  async (described, packets) => {
    const [track] = tracksOf([described]);
    const samples = packets.map((one) => ({ ...one, track, bytes: payloadOf(one.record) }));
    for (const { record, bytes } of samples) assert(bytes.byteOffset + bytes.length === record.length);
    if (track && isText(track)) assert(textOf(track, samples[0].bytes).length <= samples[0].bytes.length);
    if (!track || track.type === "subtitle" || !codecsOf(track)) return;
    const header = await headerOf(samples[0]);
    assert.match(boxesOf(joined([header.bytes, fragmentOf(header, samples)])), /^(ftyp )?moov moof mdat$/);
  },
);

// mediabunny prints what it cannot parse.
console.error = () => {};

const BATCH = 500;
const limit = process.argv[2];
let runs = 0;
function goesOn() {
  const { user, system } = process.cpuUsage();
  return limit.startsWith("-runs=") ? runs < Number(limit.slice(6)) : user + system < 1e6 * Number(limit);
}
for (let seed = 1; goesOn(); ++seed, runs += 2 * BATCH) {
  for (const property of [playlists, media]) await fc.assert(property, { seed, numRuns: BATCH });
}
console.log(`stat::number_of_executed_units: ${runs}`);
