/** The parts of the chart that do not move with the cursor. */

import { type ScaleLinear, scaleLinear } from "d3-scale";
import { type ChartScale, heightOf, type Series } from "../chart-scale.ts";
import { type Size, s } from "../dom.ts";
import { fixed, short, tickLabels } from "../format.ts";
import { dotted, line } from "../geometry.ts";
import type { Point } from "../protocol.ts";
import { textWidth, widest } from "../stage/text.ts";
import { G, iterationAt, L, LAM, lengthOf, phaseAt, valueAt } from "../steps.ts";

/** A scale laid out in pixels. */
export interface Plot {
  scale: ChartScale;
  left: number;
  right: number;
  top: number;
  floor: number;
  ticks: number[];
  x: ScaleLinear<number, number>;
  y(value: number): number;
}

function lowestLabel({ low }: ChartScale, labels: string[]): string {
  if (low <= -1000) return low.toExponential(0).replace("-", "−").replace("+", "");
  return fixed(low, low > -100 ? (labels[0]?.split(".")[1]?.length ?? 0) : 0);
}

export function layOut(scale: ChartScale, { width, height }: Size, top: number): Plot {
  const [floor, right] = [height - 22, width - 10];
  const y = (value: number): number => floor - heightOf(scale, value) * (floor - top);
  const ticks = scaleLinear([scale.knee, scale.high], [0, 1]).ticks(
    Math.max(2, (y(scale.knee) - top) / 42),
  );
  const labels = tickLabels(ticks);
  // The Zoom button stands in the corner under these labels.
  const left = Math.max(52, 7 + widest([...labels, lowestLabel(scale, labels)]));
  const x = scaleLinear([scale.first, scale.last], [left + 8, right]);
  return { scale, left, right, top, floor, ticks, x, y };
}

/** The iterations of a run that has `branched` are counted from there, and so get a plus sign. */
export function axes(plot: Plot, branched: boolean): SVGElement[] {
  const { scale, left, right, floor, ticks, y } = plot;
  const labels = tickLabels(ticks);
  const label = (at: number, text: string): SVGElement =>
    s(
      "text",
      { class: "lem-tick lem-end", x: left - 5, y: Math.max(12, Math.min(at + 4, floor - 1)) },
      text,
    );
  // On a low chart some labels are left out, so that none runs into the one below it.
  let free = floor + 1;
  const marks = ticks.flatMap((tick, i) => {
    const grid = s("line", { class: "lem-grid", x1: left, x2: right, y1: y(tick), y2: y(tick) });
    if (y(tick) > free) return [grid];
    free = Math.min(y(tick), floor - 5) - 16;
    return [grid, label(y(tick), labels[i])];
  });
  const top = y(scale.knee);
  if (scale.band > 0.1) {
    marks.push(
      s("rect", {
        class: "lem-band",
        x: left,
        y: top,
        width: Math.max(right - left, 0),
        height: floor - top,
      }),
    );
    marks.push(
      s(
        "text",
        { class: "lem-tick lem-end", x: right - 10, y: (top + floor) / 2 + 4 },
        "squeezed scale",
      ),
    );
  }
  if (floor - top > 17 && floor - y(ticks[0]) > 20) {
    marks.push(label(floor, lowestLabel(scale, labels)));
  }
  return [
    ...marks,
    s("line", { class: "lem-axis", x1: left, x2: right, y1: floor, y2: floor }),
    ...stepLabels(plot, branched ? "+" : ""),
  ];
}

/** The phases if there is room for them, and otherwise the iterations. */
function stepLabels({ scale: { first, last }, x, right, floor }: Plot, sign: string): SVGElement[] {
  let free = 0;
  const label = (index: number, text: string, kind = ""): SVGElement[] => {
    const half = textWidth(text) / 2;
    const at = Math.min(x(index), right + 9 - half);
    if (at - half < free) return [];
    free = at + half + 2;
    return [s("text", { class: `lem-tick lem-middle ${kind}`, x: at, y: floor + 16 }, text)];
  };
  if (x(1) - x(0) < (last > 28 ? 28 : 20)) {
    const ticks = scaleLinear([first / 3, last / 3], [0, 1]).ticks(right / 85);
    const whole = ticks.filter((t) => t >= 0 && Number.isInteger(t));
    return whole.flatMap((t, i) => label(3 * t, `${i === 1 ? "iter. " : ""}${sign}${t}`));
  }
  const labels: SVGElement[] = [];
  for (let i = Math.max(1, Math.ceil(first)); i <= last + 1e-6; i++) {
    const isE = i % 3 === 1;
    labels.push(...(isE ? label(i, `E${iterationAt(i)}`, "lem-strong") : label(i, phaseAt(i))));
  }
  return labels;
}

export function changesOfLam(
  { x, left, right, top, floor }: Plot,
  values: Float64Array,
): SVGElement[] {
  const marks: SVGElement[] = [];
  let free = left;
  for (let i = 1; i < lengthOf(values); i += 3) {
    const [lam, at] = [valueAt(values, i, LAM), x(i - 0.5)];
    if (lam === valueAt(values, i - 1, LAM) || at < left || at > right) continue;
    marks.push(s("line", { class: "lem-lam-change", x1: at, x2: at, y1: top, y2: floor }));
    if (at < free || at > right - 40) continue;
    marks.push(s("text", { class: "lem-tick", x: at - 8, y: top - 4 }, `λ=${short(lam, 3)}`));
    free = at + 56;
  }
  return marks;
}

/** A tick on the time axis under each M that took a longer stride. */
export function strides({ x, left, right, floor }: Plot, steps: Float64Array): SVGElement[] {
  const half = Math.max(0.5, Math.min(4, 1.2 * (x(1) - x(0))));
  const places = Array.from(steps, (index) => x(index)).filter(
    (at) => at >= left && at <= right + 1,
  );
  const d = places.map((at) => `M${at - half},${floor}h${2 * half}l${-half},-7z`).join("");
  return d ? [s("path", { class: "lem-strides", d, "data-count": places.length })] : [];
}

/** A cross at each L that the user computed. One that is out of range stands at the edge. */
export function claims({ x, y, top, floor }: Plot, values: Float64Array): SVGElement[] {
  const cross = (value: number, t: number): string =>
    `M${x(3 * t) - 4},${Math.max(top, Math.min(floor, y(value))) - 4}l8,8m0,-8l-8,8`;
  const d = Array.from(values, (value, t) => (Number.isFinite(y(value)) ? cross(value, t) : ""));
  return d.length ? [s("path", { class: "lem-claims", d: d.join("") })] : [];
}

/** One curve, and with `marked`, a mark for each phase as long as there is room to tell them apart. */
export function curve(
  plot: Plot,
  series: Series,
  which: number,
  stroke: Record<string, string>,
  marked: boolean,
): SVGElement[] {
  const { values, shift } = series;
  // B and G are broken off where λ changes, because they cannot be compared across that.
  const pieces: Point[][] = [[]];
  for (let i = which === G ? 1 : 0; i < lengthOf(values); i++) {
    if (which !== L && i && valueAt(values, i, LAM) !== valueAt(values, i - 1, LAM))
      pieces.push([]);
    pieces[pieces.length - 1].push([plot.x(i + shift), plot.y(valueAt(values, i, which))]);
  }
  const spacing = plot.x(1) - plot.x(0);
  const stairs = (piece: Point[]): Point[] =>
    piece.flatMap((point, i): Point[] => (i ? [[point[0], piece[i - 1][1]], point] : [point]));
  const d = pieces
    .map((piece) => line(which === G && spacing > 1 ? stairs(piece) : piece))
    .join("");
  if (!marked || spacing < 3) return [s("path", { ...stroke, d })];

  const size = Math.min(6, 0.8 * spacing) + (which === L ? 3 : 0);
  const dots = { class: `${stroke.class} lem-dots`, style: `stroke-width: ${size}px` };
  return [s("path", { ...stroke, d }), s("path", { ...dots, d: dotted(pieces.flat()) })];
}
