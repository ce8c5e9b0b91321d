// The element's end of its worker.

import type { Calls, Choice, News, Reply, Request } from "../messages";

export class Backend {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, (result: never) => void>();
  private lastId = 0;
  private viewId = 0;

  constructor(
    script: URL,
    private readonly take: (news: News) => void,
  ) {
    this.worker = new Worker(script);
    this.worker.onerror = () => take({ type: "reception", reception: "failed", detail: "its worker does not load" });
    this.worker.onmessage = ({ data: reply }: MessageEvent<Reply>) => {
      if ("result" in reply) this.waiting.get(reply.id)?.(reply.result as never);
      else if (reply.id >= this.viewId || this.waiting.has(reply.id)) this.take(reply.news);
      this.waiting.delete(reply.id);
    };
  }

  /** It never ends once it is aborted, or has failed, which comes as news. */
  call<Name extends keyof Calls>(
    call: Name,
    values: Parameters<Calls[Name]>,
    signal?: AbortSignal,
  ): Promise<ReturnType<Calls[Name]>> {
    const id = ++this.lastId;
    const abort = () => this.waiting.delete(id) && this.worker.postMessage({ id, call: "abort" } satisfies Request);
    signal?.addEventListener("abort", abort);
    this.worker.postMessage({ id, call, values } satisfies Request);
    return new Promise<ReturnType<Calls[Name]>>((resolve) => this.waiting.set(id, resolve)).finally(() =>
      signal?.removeEventListener("abort", abort),
    );
  }

  /** From now on, the news is of this broadcast alone. */
  view(broadcast: string | File | undefined, choice: Choice): void {
    this.viewId = this.lastId + 1;
    void this.call("view", [broadcast, choice]);
  }

  close(): void {
    this.worker.terminate();
  }
}
