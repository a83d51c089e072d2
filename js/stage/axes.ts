/** The axes of a stage. */

import { scaleLinear } from "d3-scale";
import { s } from "../dom.ts";
import { short, tickLabels } from "../format.ts";
import type { Range } from "../protocol.ts";
import type { Box, Scale } from "./sheet.ts";

/** On a logarithmic axis, the scale's values are powers of ten. */
export type Kind = "plain" | "whole" | "log";

export function cut(text: string, pixels: number): string {
  const most = Math.max(4, Math.floor(pixels / 7.5));
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

export function ticksOf([low, high]: number[], count: number, kind: Kind): [number, string][] {
  if (kind !== "log") {
    const all = scaleLinear([low, high], [0, 1]).ticks(count);
    const ticks = kind === "whole" ? all.filter(Number.isInteger) : all;
    return tickLabels(ticks).map((label, i) => [ticks[i], label]);
  }
  if (high - low < 1) {
    const plain = ticksOf([10 ** low, 10 ** high], count, "plain");
    return plain.filter(([value]) => value > 0).map(([value, label]) => [Math.log10(value), label]);
  }
  const perDecade = count / (high - low);
  const every = Math.ceil(0.7 / perDecade);
  const found: [number, string][] = [];
  for (let power = every * Math.floor(low / every); power <= high; power += every) {
    for (const digit of perDecade >= 2.5 ? [1, 2, 5] : perDecade >= 1.6 ? [1, 3] : [1]) {
      const at = power + Math.log10(digit);
      if (at >= low && at <= high) found.push([at, short(10 ** at, 2)]);
    }
  }
  return found;
}

const longest = (range: number[], kind: Kind): number =>
  Math.max(1, ...ticksOf(range, 6, kind).map(([, label]) => label.length));

/** The room that the labels of a vertical axis need. */
export const marginFor = (range: Range, kind: Kind = "plain"): number =>
  Math.max(56, 30 + 7.2 * longest(range, kind));

const named = (name: string, kind: Kind): string => (kind === "log" ? `${name}, log scale` : name);

export function bottomAxis(x: Scale, box: Box, name: string, kind: Kind = "plain"): SVGElement[] {
  const [room, letters] = [box.right - box.left, longest(x.domain(), kind)];
  const ticks = ticksOf(x.domain(), Math.max(2, room / (45 + 9 * letters)), kind);
  const label = (at: number, text: string): SVGElement =>
    s("text", { class: "lem-tick lem-middle lem-x-tick", x: at, y: box.bottom + 15 }, text);
  return [
    ...ticks
      .filter(([tick]) => x(tick) < box.right + 8 - 4 * letters)
      .flatMap(([tick, text]) => [
        s("line", { class: "lem-grid", x1: x(tick), x2: x(tick), y1: box.top, y2: box.bottom }),
        label(x(tick), text),
      ]),
    s("path", { class: "lem-axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    s(
      "text",
      { class: "lem-axis-name", x: box.left + room / 2, y: box.bottom + 34 },
      cut(named(name, kind), room),
    ),
  ];
}

export function leftAxis(y: Scale, box: Box, name: string, kind: Kind = "plain"): SVGElement[] {
  const room = box.bottom - box.top;
  // One at the very top hangs below its line, where it is not cut off.
  const label = (at: number, text: string): SVGElement =>
    s(
      "text",
      { class: "lem-tick lem-end lem-y-tick", x: box.left - 5, y: at, dy: Math.max(4, 11 - at) },
      text,
    );
  return [
    ...ticksOf(y.domain(), Math.max(3, room / 55), kind).flatMap(([tick, text]) => [
      s("line", { class: "lem-grid", x1: box.left, x2: box.right, y1: y(tick), y2: y(tick) }),
      label(y(tick), text),
    ]),
    s(
      "text",
      { class: "lem-axis-name", transform: `translate(15,${box.top + room / 2}) rotate(-90)` },
      cut(named(name, kind), room + 20),
    ),
  ];
}
