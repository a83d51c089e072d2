/** Each component's mean across the columns, in a band of one standard deviation. */

import { s } from "../dom.ts";
import { dotted, line, padded } from "../geometry.ts";
import type { Point } from "../protocol.ts";
import { leftAxis, marginFor } from "./axes.ts";
import { columnNames, MOST_HEIGHT } from "./columns.ts";
import { badge, leader, owned, whiskers } from "./marks.ts";
import { DIGIT, LINE, staggered } from "./placing.ts";
import {
  across,
  boxOf,
  type Drawing,
  ownersOf,
  pen,
  type Sheet,
  TOO_LARGE,
  upward,
} from "./sheet.ts";

/** More bands than this would hide one another, so then only the one pointed at is drawn. */
const MOST_BANDS = 4;
/** The width of a column of numbers, at the right of the lines. */
const NUMBER = 2 * DIGIT + 4;

export function profiles(sheet: Sheet): Drawing {
  const { scene, picture, frame, beside, focus } = sheet;
  const { profiles: rows, spreads } = picture.shapes;
  const intervals = sheet.regions?.profiles;
  pen(sheet);
  if (!rows) return TOO_LARGE;
  const owners = ownersOf(sheet).filter(([owner]) => owner.picture.shapes.profiles);
  const lines = owners.map(([owner, j]) => owner.picture.shapes.profiles?.[j] ?? []);
  const ends = lines.flatMap((row) => [Math.min(...row), Math.max(...row)]);
  // In whole units where there are bands, so that the axis seldom moves.
  const [least, most] = [Math.min(...ends), Math.max(...ends)];
  const low = Math.min(scene.valueRange[0], spreads ? Math.floor(least) : least);
  const high = Math.max(scene.valueRange[1], spreads ? Math.ceil(most) : most);
  const range = padded([low, high > low ? high : low + 1], 0.06);
  const d = scene.columns.length;
  const whole = boxOf(sheet, marginFor(range));
  // The numbers must fit beside the lines, however much height the names take.
  const lowest = Math.max((1 - MOST_HEIGHT) * sheet.height - 34, LINE);
  const numberColumns = Math.ceil((LINE * (lines.length - 1)) / lowest) || 1;
  const right = whole.right - 8 - NUMBER * numberColumns;
  const x = sheet.zoom.rescaleX(across([-0.5, d - 0.5], { ...whole, right }));
  const step = x(1) - x(0);
  const names = columnNames(scene.columns, step, sheet.height, "lem-tick lem-column");
  const box = { ...whole, bottom: sheet.height - names.height };
  const y = upward(range, box);

  const named = (c: number): SVGElement[] =>
    c % names.every || x(c) < box.left || x(c) > box.right
      ? []
      : [
          s("line", { class: "lem-grid", x1: x(c), x2: x(c), y1: box.top, y2: box.bottom }),
          names.draw(c, x(c), box.bottom),
        ];
  const points = (row: number[]): Point[] => row.map((value, c) => [x(c), y(value)]);
  const path = (row: number[], j: number, kind: string): SVGElement =>
    s("path", { ...owned(sheet, j, kind), d: line(points(row)) });
  const dots = (row: number[], j: number): SVGElement[] =>
    step > 24 && !intervals
      ? [s("path", { ...owned(sheet, j, "lem-density lem-dots"), d: dotted(points(row)) })]
      : [];
  const band = (spread: number[], j: number): SVGElement[] => {
    const [above, below] = [1, -1].map((sign) =>
      points(rows[j].map((v, c) => v + sign * spread[c])),
    );
    const outline = `${line([...above, ...below.reverse()])}Z`;
    const shown = rows.length <= MOST_BANDS || focus === j;
    return shown ? [s("path", { ...owned(sheet, j, "lem-spread"), d: outline })] : [];
  };
  const last = Math.max(0, Math.min(d - 1, Math.floor(x.invert(right))));
  const heights = lines.map((row) => y(row[last]));
  const numbers = staggered(heights, [box.top + 12, box.bottom - 12], LINE);
  const numberAt = (i: number): Point => [right + 18 + NUMBER * numbers.rows[i], numbers.places[i]];
  const leaders = owners.map(([owner, j], i) =>
    leader(owner, j, [
      [x(last), heights[i]],
      [right + 7, numbers.places[i]],
      [numberAt(i)[0] - 9, numbers.places[i]],
    ]),
  );
  const classLines = owners.flatMap(([owner, j], i) =>
    owner.hue
      ? [s("path", { ...owned(owner, j, "lem-class-profile"), d: line(points(lines[i])) })]
      : [],
  );

  return {
    under: () => [
      ...scene.columns.flatMap((_, c) => named(c)),
      ...leftAxis(y, box, scene.valueName),
      s("path", { class: "lem-axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    ],
    over: [
      ...(intervals ? [] : (spreads?.flatMap(band) ?? [])),
      ...(beside?.profiles?.map((row) => s("path", { class: "lem-truth", d: line(points(row)) })) ??
        []),
      ...(frame.ghost?.profiles?.map((row, j) => path(row, j, "lem-ghost")) ?? []),
      ...rows.flatMap((row, j) => [path(row, j, "lem-density lem-profile"), ...dots(row, j)]),
      ...(intervals?.map((own, j) => whiskers(sheet, j, own, (c, v) => [x(c), y(v)])) ?? []),
      ...classLines,
      ...leaders,
      ...owners.map(([owner, j], i) => badge(owner, j, numberAt(i), numbers.bare)),
    ],
    box,
    y,
    nameAt: (pixel) => scene.columns[Math.round(x.invert(pixel))],
    remarks: [
      classLines.length ? "classes dashed" : "",
      names.every > 1 ? "point at a column, or zoom in, for its name" : "",
      spreads && !intervals
        ? `mean ± 1 sd${rows.length > MOST_BANDS ? ", of the one pointed at" : ""}`
        : "",
    ],
  };
}
