// What emcc makes of wasm/Makefile.
declare module "mkmr-wasm" {
  export type Module = { HEAPU8: Uint8Array<ArrayBuffer> } & Record<
    `_${string}`,
    (...values: (number | bigint)[]) => number
  >;
  export default function create(options: { wasmBinary: ArrayBuffer }): Promise<Module>;
}
