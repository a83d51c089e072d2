/** The state that all views of one widget share: what Python sent, and which step is on show. */

import { type Frame, RunFrames, readScene, type Scene } from "./library.ts";
import { Link } from "./link.ts";
import type { Branch, Command, Live, Overlay, Reply, Shapes, Source, View } from "./protocol.ts";

/** After this long without action, ask for a fresh recording. */
const IDLE_MS = 600;
/** Python hears of a scrub once the pointer has rested this long. */
const GLANCE_MS = 120;

export class Store {
  link: Link;
  scene!: Scene;
  live!: Live;
  branches: Branch[] = [];
  runs: RunFrames[] = [];
  /** A frame for each run, all at `index`. */
  frames: Frame[] = [];
  index = 0;
  view!: View;
  #numbers = false;
  error = "";
  pauseAtEvents = false;

  #source: Source;
  #listeners = new Set<() => void>();
  /** The step that the user asked for, until Python has confirmed it. */
  #wish: { index: number; early: boolean; recorded?: boolean } | null = null;
  #glanceTimer: ReturnType<typeof setTimeout> | undefined;
  #loaded = "";
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(source: Source) {
    this.#source = source;
    this.link = new Link(source, () => this.refresh());
    source.subscribe(() => this.#receive());
    this.#receive();
  }

  get last(): number {
    return Math.max(...this.runs.map((run) => run.last));
  }

  /** Where the user is heading: rapid clicks count from here, so that none is lost. */
  get target(): number {
    return this.#wish?.index ?? this.index;
  }

  /** Whether the numbers are on show, which leaves no room for compared runs. */
  get numbers(): boolean {
    return this.#numbers && this.runs.length === 1;
  }

  /** The overlay, at the steps to which it belongs. */
  get overlay(): Overlay | null {
    const { endedAt } = this.runs[0].info;
    const applies = this.runs.length === 1 && endedAt !== null && this.index >= endedAt;
    return applies ? this.live.overlay : null;
  }

  /** The iteration at which the run on show left another, or 0 if it has a start of its own. */
  get branchedAt(): number {
    return this.branches.find(({ id }) => id === this.live.branch)?.iteration ?? 0;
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
      clearTimeout(this.#glanceTimer);
      this.link.rest();
    });
    this.refresh();
  }

  /** Asks for a step. With `after`, it waits for Python to check the breakpoints on the way. */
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

  /** Scrubbing shows recorded frames, if they hold enough points, and leaves the kernel in peace. */
  glance(index: number): void {
    if (!this.runs.every((run) => run.frame(index, this.scene.count / 3, true))) {
      this.goto(index);
      return;
    }
    const wish = { index, early: true, recorded: true };
    this.#wish = wish;
    clearTimeout(this.#glanceTimer);
    this.#glanceTimer = setTimeout(() => this.#wish === wish && this.goto(index), GLANCE_MS);
    this.refresh();
  }

  setView(view: View): void {
    this.view = view;
    this.ask({ type: "set", name: "view", value: view });
    this.refresh();
  }

  showNumbers(value: boolean): void {
    this.#numbers = value;
    this.ask({ type: "set", name: "numbers", value });
    this.refresh();
  }

  /** An incomplete row moves with the shapes. */
  selectedPlace({ places }: Shapes): number[] | null {
    const { selected } = this.live;
    if (!selected || !places) return selected?.place ?? null;
    const { gaps, rows } = this.scene;
    return places[gaps.get(rows.indexOf(selected.row)) ?? -1] ?? selected.place;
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
    const pending = this.live.overlay?.pending;
    if ((stale || pending) && this.watched && this.link.usable && !this.error) {
      const [type, wait] = pending ? (["work", 20] as const) : (["sync", IDLE_MS] as const);
      this.#idleTimer = setTimeout(() => this.link.idle && this.ask({ type }), wait);
    }
  }

  #receive(): void {
    const { _scene: scene, _live: live, _branches, _recording, _reply } = this.#source.state();
    if (live.scene !== scene.id) return;
    if (live !== this.live) {
      const known = scene.id === this.scene?.id ? this.runs : [];
      if (scene.id !== this.scene?.id) this.scene = readScene(scene);

      if (live.view !== this.live?.view || !scene.views.includes(this.view)) this.view = live.view;
      if (live.numbers !== this.live?.numbers) this.#numbers = live.numbers;
      this.runs = live.runs.map((message) => {
        const run = known.find(({ info }) => info.id === message.id);
        run?.receive(message);
        return run ?? new RunFrames(message);
      });
      if (this.runs.some((run) => !known.includes(run))) {
        this.#loaded = "";
        this.#wish = null;
      }
      this.live = live;
    }
    this.branches = _branches;
    if (_recording.key !== this.#loaded && _recording.scene === scene.id) {
      this.#loaded = _recording.key;
      const loads = _recording.runs.map((part) =>
        this.runs.find(({ info }) => info.id === part.id)?.load(part),
      );
      void Promise.all(loads).then(() => this.refresh());
    }
    this.#choose();
    this.link.receive(_reply);
    this.refresh();
  }

  #choose(): void {
    // The step on show stays, however thin, until the kernel has sent all of it.
    if (this.#wish?.index === this.index && !this.#wish.recorded) return;
    const live = this.link.health === "live";
    const wish = this.#wish;
    const wished = wish && (wish.early || !live) ? [Math.min(wish.index, this.last)] : [];
    // While the kernel answers, wait for its frame with every point, not a thinner recorded one.
    const points = live && !wish?.recorded ? this.scene.count : 0;
    for (const index of [...wished, ...(wish && !live ? [this.index] : []), this.live.index]) {
      const frames = this.runs.map((run) => run.frame(index, points, wish?.recorded));
      if (frames.every((frame) => frame !== null)) {
        this.frames = frames;
        this.index = index;
        return;
      }
    }
  }
}
