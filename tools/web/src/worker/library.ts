// libmkmr's C interface, as compiled to WebAssembly.

import create, { type Module } from "mkmr-wasm";

export class LibraryError extends Error {}

export interface Received {
  track: number;
  number: number;
  pts: number | undefined;
  dts: number | undefined;
  duration: number;
  isKey: boolean;
  hasHoles: boolean;
  bytes: Uint8Array;
}

export interface Delivery {
  run: number;
  timeline: number;
  /** The run's identifier. It comes with the tracks' descriptions. */
  runId: string | undefined;
  /** The tracks' descriptions when they have changed, or else a record. */
  content: string[] | Received;
}

const NO_TIME = -(2n ** 63n);
const KEY_TEXT_SIZE = 128;

export class Library {
  private readonly result: number;

  private constructor(private readonly module: Module) {
    this.result = this.call("malloc", KEY_TEXT_SIZE);
  }

  static async load(wasmBinary: ArrayBuffer): Promise<Library> {
    return new Library(await create({ wasmBinary }));
  }

  get memory(): DataView {
    return new DataView(this.module.HEAPU8.buffer);
  }

  call(name: string, ...values: (number | bigint)[]): number {
    const run = this.module[`_${name}`];
    if (!run) throw new Error(`the library lacks ${name}`);
    return run(...values);
  }

  /** For a function that can fail. */
  check(name: string, ...values: (number | bigint)[]): void {
    const error = this.call(`mkmr_${name}`, ...values);
    if (error === 0) return;
    const message = this.text(this.call("mkmr_error_message", error));
    this.call("mkmr_error_free", error);
    throw new LibraryError(message);
  }

  /** The same for one whose last argument is where to put its result. Returns that place. */
  ask(name: string, ...values: (number | bigint)[]): number {
    this.check(name, ...values, this.result);
    return this.result;
  }

  word(at: number): number {
    return this.memory.getUint32(at, true);
  }

  bytes(at: number, size: number): Uint8Array {
    return this.module.HEAPU8.slice(at, at + size);
  }

  text(at: number): string {
    return new TextDecoder().decode(this.bytes(at, this.module.HEAPU8.indexOf(0, at) - at));
  }

  /** Lends a copy in the library's memory, and wipes that afterwards. */
  lend<T>(content: Uint8Array | string, use: (at: number, size: number) => T): T {
    const bytes = typeof content === "string" ? new TextEncoder().encode(`${content}\0`) : content;
    const at = this.call("malloc", bytes.length);
    this.module.HEAPU8.set(bytes, at);
    try {
      return use(at, bytes.length);
    } finally {
      this.module.HEAPU8.fill(0, at, at + bytes.length);
      this.call("free", at);
    }
  }
}

export class Key {
  readonly handle: number;

  /** Takes a key file in any of its spellings. */
  constructor(
    readonly library: Library,
    content: Uint8Array,
  ) {
    this.handle = library.word(library.lend(content, (at, size) => library.ask("key_parse", at, size)));
  }

  text(): string {
    return this.library.lend(new Uint8Array(KEY_TEXT_SIZE), (at) => {
      this.library.check("key_text", this.handle, at);
      return this.library.text(at);
    });
  }
}

export class Decryptor {
  private readonly library: Library;
  private readonly handle: number;

  constructor(key: Key, options: string) {
    this.library = key.library;
    this.handle = this.library.word(
      this.library.lend(options, (at) => this.library.ask("decryptor_new", key.handle, at)),
    );
  }

  push(bytes: Uint8Array): void {
    this.library.lend(bytes, (at, size) => this.library.check("decryptor_push", this.handle, at, size));
  }

  flush(): void {
    this.library.check("decryptor_flush", this.handle);
  }

  finish(): void {
    this.library.check("decryptor_finish", this.handle);
  }

  /** The offsets are those of mkmr_delivery and mkmr_record, which wasm/receiver_only.cpp checks. */
  *deliveries(): Generator<Delivery> {
    const { library } = this;
    const whole = (at: number) => library.memory.getBigInt64(at, true);
    const time = (at: number) => (whole(at) === NO_TIME ? undefined : Number(whole(at)));
    for (;;) {
      const at = library.word(library.ask("decryptor_next", this.handle));
      if (at === 0) return;
      const record = library.word(at + 24);
      const description = (_: unknown, i: number) => library.text(library.word(library.word(at + 40) + 4 * i));
      yield {
        run: Number(whole(at)),
        timeline: Number(whole(at + 8)),
        runId: record === 0 ? library.text(library.word(at + 48)) : undefined,
        content:
          record === 0
            ? Array.from({ length: library.word(at + 44) }, description)
            : {
                track: library.word(at + 28),
                number: Number(whole(at + 16)),
                pts: time(record),
                dts: time(record + 8),
                duration: Number(whole(record + 16)),
                isKey: (library.word(record + 24) & 1) !== 0,
                hasHoles: library.word(at + 36) !== 0,
                bytes: library.bytes(library.word(record + 28), library.word(record + 32)),
              },
      };
    }
  }

  /** The names of the key's channels that have come so far. */
  channels(): string[] {
    const { library } = this;
    for (const names = []; ; ) {
      const at = library.word(library.ask("decryptor_channel", this.handle, names.length));
      if (at === 0) return names;
      names.push(library.text(at));
    }
  }

  statistic(name: "clean" | "repaired" | "lost" | "missing_starts" | "missing_ends" | "ended" | "is_revoked"): number {
    const at = this.library.lend(name, (text) => this.library.ask("decryptor_statistic", this.handle, text));
    return Number(this.library.memory.getBigInt64(at, true));
  }

  free(): void {
    this.library.call("mkmr_decryptor_free", this.handle);
  }
}

export interface Programme {
  number: number;
  isWanted: boolean;
  /** Its channel's name, once that is known. */
  channel: string | undefined;
}

/** Tells what a key needs of one run of a split broadcast. */
export class Guide {
  private readonly library: Library;
  private readonly handle: number;

  constructor({ library, handle }: Key, salt: Uint8Array, options: string) {
    this.library = library;
    this.handle = library.word(
      library.lend(salt, (saltAt) => library.lend(options, (at) => library.ask("guide_new", handle, saltAt, at))),
    );
  }

  bucket(buckets: number): number {
    return this.library.word(this.library.ask("guide_bucket", this.handle, buckets));
  }

  /** Returns false if the bucket lacks a notice that the key should have there. */
  readGrants(firstCell: number, bucket: Uint8Array): boolean {
    const { library } = this;
    const read = (at: number, size: number) =>
      library.ask("guide_read_grants", this.handle, BigInt(firstCell), at, size);
    return library.word(library.lend(bucket, read)) !== 0;
  }

  readStart(programme: number, start: Uint8Array): void {
    this.library.lend(start, (at, size) => this.library.check("guide_read_start", this.handle, programme, at, size));
  }

  /** The offsets are those of mkmr_programme. */
  programmes(): Programme[] {
    const { library } = this;
    const [first, length] = library.lend(new Uint8Array(4), (listAt) => {
      const count = library.word(library.ask("guide_programmes", this.handle, listAt));
      return [library.word(listAt), count];
    });
    return Array.from({ length }, (_, i) => {
      const [at, name] = [first + 12 * i, library.word(first + 12 * i + 8)];
      return {
        number: library.word(at),
        isWanted: library.word(at + 4) !== 0,
        channel: name ? library.text(name) : undefined,
      };
    });
  }

  free(): void {
    this.library.call("mkmr_guide_free", this.handle);
  }
}
