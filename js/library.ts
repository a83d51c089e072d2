/** Every frame that has reached the browser, so that recorded steps need no kernel. */

import { accumulate, bytes, floats, inflate } from "./codec.ts";
import type {
  Extras,
  Note,
  Recording,
  RunMessage,
  SceneMessage,
  Shade,
  Shapes,
  Table,
} from "./protocol.ts";
import { iterationAt, lengthOf, movesAt } from "./steps.ts";

const KEPT_BYTES = 64e6;

export interface Scene extends Omit<SceneMessage, "points" | "masses" | "rows" | "known"> {
  points: Float64Array;
  masses: Float64Array;
  rows: Float64Array;
  /** For each point that is known to be in a component, that component. */
  known: Map<number, number>;
  count: number;
  dimensions: number;
  /** For each incomplete point, its place among those. */
  gaps: Map<number, number>;
}

export function readScene(message: SceneMessage): Scene {
  const [points, masses, rows] = [message.points, message.masses, message.rows].map(floats);
  const labels = [...new Int8Array(message.known ? bytes(message.known) : [])];
  return {
    ...message,
    known: new Map([...labels.entries()].filter(([, component]) => component >= 0)),
    points,
    masses,
    rows,
    count: rows.length,
    dimensions: message.labels.length,
    gaps: new Map(message.incomplete.map((point, i) => [point, i])),
  };
}

export interface Frame {
  index: number;
  note: Note;
  shapes: Shapes;
  /** The shapes before the latest M. */
  ghost: Shapes | null;
  /** None at the start. A long recording holds them for the first points only. */
  memberships: Uint8Array | null;
}

export class RunFrames {
  info: RunMessage;
  values: Float64Array = new Float64Array();
  trails: Float64Array = new Float64Array();
  #notes: Record<string, Note> = {};
  #shapes: Record<string, Shapes> = {};
  #sent = new Map<number, Uint8Array>();
  #recorded: Uint8Array[] = [];
  #extras: Extras = {};

  constructor(message: RunMessage) {
    this.info = message;
    this.receive(message);
  }

  get last(): number {
    return lengthOf(this.values) - 1;
  }

  receive(message: RunMessage): void {
    this.info = message;
    if (message.values.byteLength !== this.values.byteLength) {
      this.values = floats(message.values);
      this.trails = floats(message.trails);
    }
    Object.assign(this.#notes, message.notes);
    Object.assign(this.#shapes, message.shapes);
    for (const [iteration, data] of Object.entries(message.memberships)) {
      if (this.#sent.has(Number(iteration))) continue;
      this.#sent.set(Number(iteration), bytes(data));
      const [oldest] = this.#sent.keys();
      if (this.#sent.size * data.byteLength > KEPT_BYTES) this.#sent.delete(oldest);
    }
  }

  async load(recorded: Recording["runs"][number]): Promise<void> {
    const [text, differences] = await Promise.all(
      [recorded.text, recorded.memberships].map(inflate),
    );
    const { notes, shapes, ...extras } = JSON.parse(new TextDecoder().decode(text));
    this.#notes = { ...notes, ...this.#notes };
    this.#shapes = { ...shapes, ...this.#shapes };
    this.#extras = extras;
    this.#recorded = accumulate(differences, recorded.size);
  }

  tablesAt(index: number): Table[] | undefined {
    return this.#extras.tables?.[index] ?? this.info.tables?.[index];
  }

  /** The latest that was sent stands in, for the moment until this step's own arrives. */
  shadeAt(index: number): Shade | null {
    const [latest] = Object.values(this.info.shades ?? {});
    const recorded = this.#extras.shades;
    return (recorded ? recorded[iterationAt(Math.min(index, this.last))] : latest) ?? null;
  }

  /** The frame at a step, if all its parts are here, for at least `points` points. */
  frame(wanted: number, points = 0, recordedOnly = false): Frame | null {
    const index = Math.min(wanted, this.last);
    const [note, shapes] = [this.#notes[index], this.#shapes[movesAt(index)]];
    const iteration = iterationAt(index);
    const memberships =
      (recordedOnly ? null : this.#sent.get(iteration)) ?? this.#recorded[iteration - 1] ?? null;
    const enough =
      index === 0 ||
      (memberships && memberships.length >= Math.min(points, this.info.count) * this.info.k);
    if (!note || !shapes || !enough) return null;
    return { index, note, shapes, ghost: this.#shapes[movesAt(index) - 1] ?? null, memberships };
  }
}
