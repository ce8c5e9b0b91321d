export const KEY_PATTERN = /MKMR-KEY-1-/i;

/** The whole address of a broadcast, or "" if that is none. A key that is given here by mistake must not go to a server. */
export function addressOf(given: string, base = document.baseURI): string {
  try {
    const url = new URL(given, base);
    return given && /^https?:$/.test(url.protocol) && !KEY_PATTERN.test(given) ? url.href : "";
  } catch {
    return "";
  }
}
