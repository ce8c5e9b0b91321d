export const KEY_PATTERN = /MKMR-KEY-1-/i;

export function webAddress(given: string, base: string): URL | undefined {
  try {
    const url = new URL(given, base);
    return given && /^https?:$/.test(url.protocol) ? url : undefined;
  } catch {
    return undefined;
  }
}

/** The whole address of a broadcast, or "" if that is none. A key that is given here by mistake must not go to a server. */
export function addressOf(given: string, base = document.baseURI): string {
  return KEY_PATTERN.test(given) ? "" : (webAddress(given, base)?.href ?? "");
}
