// The playlists of a split broadcast, as docs/reference/format.md has them. Nothing in them is authentic.

import { addressOf, entriesOf, parsePlaylist, type Text, tagged, whole } from "./playlist";
import { Trouble } from "./trouble";

/** A file, with the number of its first cell. */
export interface Listed {
  cell: number;
  url: string;
}

export interface Grants extends Listed {
  buckets: number;
  bucketBytes: number;
}

export interface MainPlaylist {
  salt: string;
  grants: Grants[];
  /** The addresses of the programmes' playlists. */
  programmes: Map<number, string>;
  /** Of a run that is over. */
  cells: number | undefined;
}

export interface ProgrammePlaylist {
  segments: Listed[];
  /** The first cell of the sender's latest file of grants. */
  needs: number;
  ended: boolean;
}

const attribute = (list: string, name: string) =>
  new RegExp(`(?:^|,)${name}=(?:"([^"]*)"|([^,]*))`).exec(list)?.slice(1).join("") ?? "";

const cellOf = (digits: string) => whole(digits, 0, 2 ** 48);

/** Empty for a playlist of another kind. */
export function parseMain(text: Text): MainPlaylist | undefined {
  const [split] = tagged(text, "MKMR-SPLIT");
  if (split === undefined) return undefined;
  const [end] = tagged(text, "MKMR-END");
  const salt = /^0x([\da-f]{32})$/i.exec(attribute(split, "SALT"))?.[1];
  const grants = tagged(text, "MKMR-GRANTS").map((list) => ({
    cell: cellOf(attribute(list, "CELL")),
    url: addressOf(attribute(list, "URI"), text),
    buckets: whole(attribute(list, "BUCKETS"), 1, 65536),
    bucketBytes: whole(attribute(list, "SIZE"), 1024, 2 ** 26),
  }));
  if (!salt || grants.length === 0) throw new Trouble("not-a-broadcast");
  const programmes = entriesOf(text, "#EXT-X-STREAM-INF:");
  return {
    salt,
    grants,
    programmes: new Map(
      programmes.map(({ url, words }) => [whole(attribute(words, "MKMR-PROGRAMME"), 0, 2 ** 32 - 1), url]),
    ),
    cells: end === undefined ? undefined : cellOf(attribute(end, "CELLS")),
  };
}

export function parseProgramme(text: Text): ProgrammePlaylist {
  const { segments, ended } = parsePlaylist(text);
  return {
    segments: segments.map(({ url, title }) => ({ url, cell: cellOf(title) })),
    needs: cellOf(tagged(text, "MKMR-NEEDS")[0] ?? "0"),
    ended,
  };
}
