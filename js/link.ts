/** The line to the kernel: one request at a time, and an honest account of its health. */

import type { Reply, Request, Source } from "./protocol.ts";

export type Health = "live" | "busy" | "gone" | "none";

const BUSY_MS = 800;
/** A reply can be lost with a dropped connection, so a new action stops waiting for it. */
const LOST_MS = 5000;
/** Only the newest of these matters. */
const REPLACEABLE = new Set(["goto", "preview", "sync", "end", "set window"]);
const kindOf = (request?: Request): string =>
  request?.type === "set" ? `set ${request.name}` : String(request?.type);

interface Job {
  request: Request;
  /** Called with null if the request was replaced or given up. */
  done: (reply: Reply | null) => void;
}

export class Link {
  #source: Source;
  #changed: () => void;
  #queue: Job[] = [];
  #sent: (Job & { id: string; at: number }) | null = null;
  #slow = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** Several browser tabs can share one kernel, and each sees every reply. */
  #prefix = Math.random().toString(36).slice(2);
  #count = 0;

  constructor(source: Source, changed: () => void) {
    this.#source = source;
    this.#changed = changed;
  }

  get health(): Health {
    if (!this.#source.send) return "none";
    if (this.#source.isGone()) return "gone";
    return this.#slow ? "busy" : "live";
  }

  get usable(): boolean {
    return this.health === "live" || this.health === "busy";
  }

  get idle(): boolean {
    return !this.#sent && !this.#queue.length;
  }

  ask(request: Request, done: Job["done"] = () => {}): void {
    if (!this.usable) return;
    const replaces =
      REPLACEABLE.has(kindOf(request)) && kindOf(this.#queue.at(-1)?.request) === kindOf(request);
    const dropped = [replaces ? this.#queue.pop() : null];
    this.#queue.push({ request, done });
    if (this.#sent && Date.now() - this.#sent.at > LOST_MS) {
      dropped.push(this.#sent);
      this.#sent = null;
    }
    this.#sendNext();
    // A request made in the background is nobody's wait, so it raises no alarm.
    if (request.type !== "sync" && this.#timer === undefined) this.#watch();
    for (const job of dropped) job?.done(null);
  }

  receive(reply: Reply | null | undefined): void {
    const job = this.#sent;
    if (!job || reply?.id !== job.id) return;
    this.#sent = null;
    this.#slow = false;
    this.rest();
    this.#sendNext();
    if (!this.idle) this.#watch();
    job.done(reply);
  }

  /** Leave no timer running. */
  rest(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #sendNext(): void {
    const job = this.#sent ? undefined : this.#queue.shift();
    if (!job) return;
    this.#sent = { ...job, id: `${this.#prefix}-${++this.#count}`, at: Date.now() };
    this.#source.send?.({ ...job.request, id: this.#sent.id });
  }

  #watch(): void {
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#slow = true;
      this.#changed();
    }, BUSY_MS);
  }
}
