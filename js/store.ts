/** The state that all views of one widget share: what Python sent, and which step is on show. */

import { type Frame, Lane, readScene, type Scene } from "./library.ts";
import { Link } from "./link.ts";
import type { Branch, Command, Live, Reply, Source, View } from "./protocol.ts";

/** After this long without action, ask for a fresh recording. */
const IDLE_MS = 600;

export class Store {
  link: Link;
  scene!: Scene;
  live!: Live;
  branches: Branch[] = [];
  lanes: Lane[] = [];
  /** A frame for each lane, all at `index`. */
  frames: Frame[] = [];
  index = 0;
  view!: View;
  error = "";
  pauseAtEvents = false;

  #source: Source;
  #listeners = new Set<() => void>();
  /** The step that the user asked for, until Python has confirmed it. */
  #wish: { index: number; early: boolean } | null = null;
  #loaded = "";
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(source: Source) {
    this.#source = source;
    this.link = new Link(source, () => this.refresh());
    source.subscribe(() => this.#receive());
    this.#receive();
  }

  get last(): number {
    return Math.max(...this.lanes.map((lane) => lane.last));
  }

  /** Where the user is heading: rapid clicks count from here, so that none is lost. */
  get target(): number {
    return this.#wish?.index ?? this.index;
  }

  get watched(): boolean {
    return this.#listeners.size > 0;
  }

  subscribe(listener: () => void, signal: AbortSignal): void {
    this.#listeners.add(listener);
    signal.addEventListener("abort", () => {
      this.#listeners.delete(listener);
      if (this.watched) return;
      clearTimeout(this.#idleTimer);
      this.link.rest();
    });
    this.refresh();
  }

  /** With `after`, Python checks the breakpoints on the way, so the step waits for its word. */
  goto(wanted: number, after?: number, done?: (reply: Reply | null) => void): void {
    const reach = { live: Infinity, busy: this.last + 3, gone: this.last, none: this.last };
    const index = Math.max(0, Math.min(wanted, reach[this.link.health]));
    const wish = { index, early: after === undefined };
    this.#wish = wish;
    const command = after === undefined || after > index ? { index } : { index, after };
    this.ask({ type: "goto", ...command }, (reply) => {
      if (this.#wish === wish) this.#wish = null;
      this.#choose();
      done?.(reply);
    });
    this.refresh();
  }

  setView(view: View): void {
    this.view = view;
    this.ask({ type: "set", name: "view", value: view });
    this.refresh();
  }

  ask(command: Command, done?: (reply: Reply | null) => void): void {
    if (command.type !== "sync") this.error = "";
    const at = { scene: this.scene.id, branch: this.live.branch, index: this.index };
    this.link.ask({ ...at, atEvents: this.pauseAtEvents, ...command }, (reply) => {
      if (reply?.error) this.error = reply.error;
      done?.(reply);
    });
  }

  refresh(): void {
    this.#choose();
    for (const listener of this.#listeners) listener();
    clearTimeout(this.#idleTimer);
    const stale = this.live.throttled || this.#source.state()._recording.key !== this.live.key;
    if (stale && this.watched && this.link.usable && !this.error) {
      this.#idleTimer = setTimeout(() => this.link.idle && this.ask({ type: "sync" }), IDLE_MS);
    }
  }

  #receive(): void {
    const { _scene: scene, _live: live, _branches, _recording, _reply } = this.#source.state();
    if (live.scene !== scene.id) return;
    if (live !== this.live) {
      const known = scene.id === this.scene?.id ? this.lanes : [];
      if (scene.id !== this.scene?.id) this.scene = readScene(scene);
      if (live.branch !== this.live?.branch) this.#wish = null;
      if (live.view !== this.live?.view || !scene.views.includes(this.view)) this.view = live.view;
      this.lanes = live.lanes.map((message) => {
        const lane = known.find(({ info }) => info.id === message.id);
        lane?.receive(message);
        return lane ?? new Lane(message);
      });
      if (this.lanes.some((lane) => !known.includes(lane))) this.#loaded = "";
      this.live = live;
    }
    this.branches = _branches;
    if (_recording.key !== this.#loaded && _recording.scene === scene.id) {
      this.#loaded = _recording.key;
      const loads = _recording.lanes.map((part) =>
        this.lanes.find(({ info }) => info.id === part.id)?.load(part),
      );
      void Promise.all(loads).then(() => this.refresh());
    }
    this.#choose();
    this.link.receive(_reply);
    this.refresh();
  }

  #choose(): void {
    const live = this.link.health === "live";
    const candidates = [this.live.index];
    if (this.#wish && !live) candidates.unshift(this.index);
    if (this.#wish && (this.#wish.early || !live)) {
      candidates.unshift(Math.min(this.#wish.index, this.last));
    }
    // While the kernel answers, wait for its frame with every point, not a thinner recorded one.
    const points = live ? this.scene.count : 0;
    for (const index of candidates) {
      const frames = this.lanes.map((lane) => lane.frame(index, points));
      if (frames.every((frame) => frame !== null)) {
        this.frames = frames;
        this.index = index;
        return;
      }
    }
  }
}
