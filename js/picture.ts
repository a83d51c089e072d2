/** The numbers on screen at one instant. Animation is a mix of two pictures. */

import { membership } from "./codec.ts";
import type { Frame, RunFrames } from "./library.ts";
import type { Pose, Shapes } from "./protocol.ts";

/** The weights and masses end with those of any noise. */
export interface Picture {
  weights: number[];
  mass: number[];
  earlier: number[];
  shapes: Shapes;
  /** For each point and component. Rows sum to 0 before the first E, when points are grey. */
  memberships: Float32Array;
}

const decoded = new WeakMap<RunFrames, { levels: Uint8Array | null; shares: Float32Array }>();
const LEVELS = Float32Array.from({ length: 256 }, (_, level) => membership(level));

export function pictureOf(frame: Frame, run: RunFrames, pointCount: number): Picture {
  const { note, shapes, memberships: levels } = frame;
  // The same array for E, W and M tells the stage that it need not redraw the points.
  let last = decoded.get(run);
  if (last?.levels !== levels) {
    const shares = new Float32Array(levels?.length ?? pointCount * run.info.k);
    for (let i = 0; levels && i < levels.length; i++) shares[i] = LEVELS[levels[i]];
    last = { levels, shares };
    decoded.set(run, last);
  }
  const mass = note.mass ?? note.weights.map(() => 0);
  return { weights: note.weights, mass, earlier: note.earlier, shapes, memberships: last.shares };
}

/** What k components leave of a point. After the first E, that is the noise's share of it. */
export function leftOver(memberships: ArrayLike<number>, k: number, point: number): number {
  let left = 1;
  for (let j = 0; j < k; j++) left -= memberships[point * k + j];
  return Math.max(left, 0);
}

/** Mixes numbers wherever the two values have the same form, and otherwise takes the second. */
export function mix<T>(from: unknown, to: T, t: number): T {
  if (t >= 1 || from === to) return to;
  if (typeof to === "number") return (typeof from === "number" ? from + (to - from) * t : to) as T;
  if (to instanceof Float32Array) {
    if (!(from instanceof Float32Array) || from.length !== to.length) return to;
    const result = new Float32Array(to.length);
    for (let i = 0; i < to.length; i++) result[i] = from[i] + (to[i] - from[i]) * t;
    return result as T;
  }
  if (Array.isArray(to)) {
    const alike = Array.isArray(from) && from.length === to.length;
    return alike ? (to.map((value, i) => mix(from[i], value, t)) as T) : to;
  }
  if (!to || !from || typeof to !== "object") return to;
  const old = from as Record<string, unknown>;
  return Object.fromEntries(
    Object.entries(to).map(([k, value]) => [k, mix(old[k], value, t)]),
  ) as T;
}

/** The picture with its components somewhere along their swing, from -1 to 1. */
export function posed(picture: Picture, poses: Pose[], swing: number): Picture {
  const place = ((swing + 1) / 2) * (poses.length - 1);
  const before = Math.min(Math.floor(place), poses.length - 2);
  const { shapes, weights } = mix(poses[before], poses[before + 1], place - before);
  return { ...picture, weights, shapes: { ...shapes, places: picture.shapes.places } };
}

export class Tween<T> {
  #from: T | null = null;
  #to: T | null = null;
  #began = 0;
  #duration = 0;

  aim(to: T, duration: number, now: number): void {
    this.#from = this.#to && duration >= 50 ? this.at(now) : null;
    [this.#to, this.#began, this.#duration] = [to, now, duration];
  }

  isDone(now: number): boolean {
    return !this.#from || now >= this.#began + this.#duration;
  }

  at(now: number): T {
    const t = this.isDone(now) ? 1 : Math.max(now - this.#began, 0) / this.#duration;
    return mix(this.#from, this.#to as T, 1 - (1 - t) ** 3);
  }
}
