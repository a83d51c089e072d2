/** Start, Back, Next, Play and End. The browser keeps the time; Python never runs by itself. */

import type { Command } from "./protocol.ts";
import { neighbour } from "./steps.ts";
import type { Store } from "./store.ts";

export const SPEEDS = [0.5, 1, 2, 5, 15, Infinity];
const BEAT_MS = 800;
const TWEEN_MS = 450;

export class Player {
  speed = 1;
  byIteration = false;
  /** Whether a breakpoint stopped it at this step. */
  pausedAt: number | null = null;

  #store: Store;
  /** Stands for the present spell of playing, so that a late reply to an earlier one is ignored. */
  #spell: object | null = null;
  #waiting: (() => void) | null = null;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  get playing(): boolean {
    return this.#spell !== null;
  }

  get tweenMs(): number {
    return this.playing ? Math.min(TWEEN_MS, Math.max(60, (0.8 * BEAT_MS) / this.speed)) : TWEEN_MS;
  }

  /** Call on each change of the store: a beat must not wait for a kernel that does not answer. */
  notice(): void {
    if (this.#store.link.health !== "live") this.#waiting?.();
  }

  goto(index: number): void {
    this.halt();
    this.#store.goto(index);
  }

  scrub(index: number): void {
    this.halt();
    this.#store.glance(index);
  }

  move(direction: 1 | -1): void {
    this.goto(neighbour(this.#store.target, direction, this.byIteration));
  }

  toggle(): void {
    const store = this.#store;
    if (this.playing) {
      this.goto(store.index);
      return;
    }
    const spell = this.#begin();
    if (this.#atEnd()) {
      store.goto(0);
      this.#later(spell, Date.now());
    } else this.#beat(spell);
    store.refresh();
  }

  end(): void {
    const store = this.#store;
    const from = store.target;
    const withoutKernel = (): void => {
      const marks = store.pauseAtEvents ? store.live.marks.map(({ index }) => index) : [];
      this.goto(Math.min(store.last, ...marks.filter((index) => index > from)));
    };
    if (store.link.health !== "live") {
      withoutKernel();
      return;
    }
    const spell = this.#begin();
    // Only a jump through recorded steps gives up on a slow kernel. Fitting on takes its time.
    this.#waiting = from < store.last ? withoutKernel : null;
    const slice = (index: number): void =>
      store.ask({ type: "end", index }, (reply) => {
        if (this.#spell !== spell) return;
        this.#waiting = null;
        if (reply?.more && store.watched) slice(store.live.index);
        else this.#finish(reply?.paused);
      });
    slice(from);
    store.refresh();
  }

  /** Call this before a command that changes the run on show. */
  ask(command: Command): void {
    this.halt();
    this.#store.ask(command);
  }

  halt(): void {
    clearTimeout(this.#timer);
    this.#spell = this.#waiting = this.pausedAt = null;
  }

  #begin(): object {
    this.halt();
    this.#spell = {};
    return this.#spell;
  }

  #finish(paused = false): void {
    this.halt();
    if (paused) this.pausedAt = this.#store.index;
  }

  #atEnd(): boolean {
    const { target, last, live, link } = this.#store;
    return target >= last && (live.ended || link.health !== "live");
  }

  #beat(spell: object): void {
    const store = this.#store;
    const [began, from] = [Date.now(), store.target];
    if (this.#atEnd() || !store.watched) {
      this.halt();
      store.refresh();
      return;
    }
    const ahead = neighbour(from, 1, this.byIteration);
    const to = store.live.ended ? Math.min(ahead, store.last) : ahead;
    const carryOn = (): void => {
      this.#waiting = null;
      const met = store.live.marks.some(({ index }) => index > from && index <= to);
      if (met && store.pauseAtEvents && store.link.health !== "live") this.#finish(true);
      else this.#later(spell, began);
    };
    this.#waiting = carryOn;
    store.goto(to, from, (reply) => {
      if (this.#waiting !== carryOn) return;
      if (reply?.paused || reply?.error) this.#finish(reply?.paused);
      else carryOn();
    });
  }

  #later(spell: object, began: number): void {
    const wait = Math.max(BEAT_MS / this.speed, 16) - (Date.now() - began);
    this.#timer = setTimeout(() => this.#spell === spell && this.#beat(spell), wait);
  }
}
