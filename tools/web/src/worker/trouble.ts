import type { Reception } from "../messages";

/** What ends a reading for good. */
export class Trouble extends Error {
  constructor(
    readonly reception: Reception,
    detail = "",
  ) {
    super(detail);
  }
}
