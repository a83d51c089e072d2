/** The transport plan π: mass flows from the points to the components, and piles up beside ω. */

import { s } from "../dom.ts";
import { whole } from "../format.ts";
import type { Point } from "../protocol.ts";
import { cut } from "./axes.ts";
import { drawDots } from "./dots.ts";
import { badge, owned } from "./marks.ts";
import { type Drawing, drawnCount, type Sheet } from "./sheet.ts";

/** More points than this are gathered into as many bundles of neighbours. */
const BUNDLES = 90;
const orders = new WeakMap<object, { count: number; order: number[] }>();

function compared(a: number, b: number): string {
  if (Math.abs(a - b) < 1e-12) return "=";
  return a.toFixed(3) === b.toFixed(3) ? "≈" : "≠";
}

export function plan(sheet: Sheet): Drawing {
  const { scene, picture, frame, trails, k, width, height } = sheet;
  const [count, q] = [drawnCount(sheet), picture.memberships];
  const narrow = width < 420;
  const [top, bottom, left] = [24, height - 10, 46];
  const right = width - (narrow ? 120 : 205);

  // Points and components both stand in the order of the first axis, so that flows seldom cross.
  let sorted = orders.get(scene);
  if (sorted?.count !== count) {
    const along = (i: number): number => scene.points[i * scene.dimensions];
    sorted = {
      count,
      order: Array.from({ length: count }, (_, i) => i).sort((a, b) => along(b) - along(a)),
    };
    orders.set(scene, sorted);
  }
  const firstCentres = (j: number): number => trails[j * scene.dimensions];
  const components = picture.weights
    .map((_, j) => j)
    .sort((a, b) => firstCentres(b) - firstCentres(a));

  const total = scene.masses.subarray(0, count).reduce((a, b) => a + b, 0);
  const heights = new Float64Array(count);
  const size = Math.ceil(count / BUNDLES);
  const bundles: { y: number; flows: Float64Array }[] = [];
  let above = 0;
  sorted.order.forEach((i, rank) => {
    const mass = scene.masses[i] / total;
    if (rank % size === 0)
      bundles.push({ y: top + above * (bottom - top), flows: new Float64Array(k) });
    for (let j = 0; j < k; j++) bundles[bundles.length - 1].flows[j] += mass * q[i * k + j];
    heights[i] = top + (above + mass / 2) * (bottom - top);
    above += mass;
  });

  // A ribbon's thickness is its mass, at both ends.
  const gap = Math.min(30, (0.5 * (bottom - top)) / k);
  // Each component has room for its tallest bar of this iteration, so that W moves ω alone.
  const rooms = picture.weights.map((w, j) => Math.max(w, picture.mass[j], picture.earlier[j]));
  const unit = (bottom - top - gap * k) / rooms.reduce((a, b) => a + b);
  const over: SVGElement[] = [];
  let slot = top + gap / 2;
  for (const j of components) {
    const [mass, weight] = [picture.mass[j], picture.weights[j]];
    let [y, d] = [slot, ""];
    for (const bundle of bundles) {
      const [from, to] = [bundle.flows[j] * (bottom - top), bundle.flows[j] * unit];
      const middle = (left + right) / 2;
      if (to > 0.004) {
        d += `M${left},${bundle.y}C${middle},${bundle.y} ${middle},${y} ${right},${y}v${to}`;
        d += `C${middle},${y + to} ${middle},${bundle.y + from} ${left},${bundle.y + from}Z`;
      }
      bundle.y += from;
      y += to;
    }
    const room = rooms[j] * unit;
    const [sent, held] = [frame.note.mass?.[j], frame.note.weights[j]];
    const sign = sent === undefined ? "" : compared(sent, held);
    const label = narrow ? sign : `${sent?.toFixed(3) ?? ""} ${sign} ${held.toFixed(3)}`;
    over.push(
      s("path", { ...owned(sheet, j, "lem-flow"), d }),
      s("rect", {
        ...owned(sheet, j, "lem-column-sum"),
        x: right,
        y: slot,
        width: 20,
        height: mass * unit,
      }),
      s("rect", {
        ...owned(sheet, j, "lem-omega"),
        x: right + 26,
        y: slot,
        width: 20,
        height: weight * unit,
      }),
    );
    if (room + gap >= 12)
      over.push(badge(sheet, j, [right + 66, slot + room / 2], room + gap < 22));
    const at = { x: right + 84, y: slot + room / 2 + 5 };
    if (room + gap >= 15) over.push(s("text", { ...owned(sheet, j, "lem-balance"), ...at }, label));
    slot += room + gap;
  }

  const place = (i: number): Point => [
    left - 9 - ((i * 0.618) % 1) * (count > 40 ? 12 : 0),
    heights[i],
  ];
  drawDots(sheet, { left: 0, top: 0, right: width, bottom: height }, place);
  const heading = (x: number, text: string): SVGElement =>
    s("text", { class: "lem-axis-name", x, y: top - 6 }, text);
  const name = cut(`points, by ${scene.labels[0]}`, bottom - top);
  return {
    over: [
      ...over,
      s(
        "text",
        { class: "lem-axis-name", transform: `translate(15,${(top + bottom) / 2}) rotate(-90)` },
        name,
      ),
      heading((left + right) / 2, frame.index ? "plan π" : "no plan until the first E step"),
      heading(right + 8, "Σπ"),
      heading(right + 36, "ω"),
    ],
    place,
    remarks: [size > 1 && frame.index ? `a ribbon carries ${whole(size)} points` : ""],
  };
}
