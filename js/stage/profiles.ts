/** Each component's mean across the columns, in a band of one standard deviation. */

import { s } from "../dom.ts";
import { dotted, line, padded, spreadOut } from "../geometry.ts";
import type { Point } from "../protocol.ts";
import { cut, leftAxis, marginFor } from "./axes.ts";
import { badge, owned } from "./marks.ts";
import { across, boxOf, type Drawing, pen, type Sheet, TOO_LARGE, upward } from "./sheet.ts";

/** More bands than this would hide one another, so then only the one pointed at is drawn. */
const MOST_BANDS = 4;

export function profiles(sheet: Sheet): Drawing {
  const { scene, picture, frame, beside, focus } = sheet;
  const { profiles: rows, spreads } = picture.shapes;
  pen(sheet);
  if (!rows) return TOO_LARGE;
  const ends = rows.flatMap((row) => [Math.min(...row), Math.max(...row)]);
  // In whole units where there are bands, so that the axis seldom moves.
  const [least, most] = [Math.min(...ends), Math.max(...ends)];
  const low = Math.min(scene.valueRange[0], spreads ? Math.floor(least) : least);
  const high = Math.max(scene.valueRange[1], spreads ? Math.ceil(most) : most);
  const range = padded([low, high > low ? high : low + 1], 0.06);
  const d = scene.columns.length;
  const whole = boxOf(sheet, marginFor(range));
  const widest = 12 + 7 * Math.max(...scene.columns.map((name) => name.length));
  const room = (whole.right - whole.left - 30) / d;
  // Names that would not fit side by side stand on end, as long as each then has a line.
  const upright = room < Math.min(widest, 90) && room >= 13 && sheet.height > 270;
  const box = { ...whole, bottom: sheet.height - (upright ? Math.min(widest, 116) : 24) };
  const x = sheet.zoom.rescaleX(across([-0.4, d - 0.6], { ...box, right: box.right - 30 }));
  const y = upward(range, box);

  const step = x(1) - x(0);
  const every = upright ? 1 : Math.max(Math.ceil(Math.min(110, widest) / step - 0.25), 1);
  const names = scene.columns.flatMap((name, c) => {
    if (c % every || x(c) < box.left || x(c) > box.right) return [];
    const turn = `translate(${x(c) + 4},${box.bottom + 5}) rotate(-90)`;
    return [
      s("line", { class: "lem-grid", x1: x(c), x2: x(c), y1: box.top, y2: box.bottom }),
      upright
        ? s("text", { class: "lem-tick lem-end", transform: turn }, cut(name, 106))
        : s(
            "text",
            { class: "lem-tick lem-middle", x: x(c), y: box.bottom + 16 },
            cut(name, every * step),
          ),
    ];
  });
  const points = (row: number[]): Point[] => row.map((value, c) => [x(c), y(value)]);
  const path = (row: number[], j: number, kind: string): SVGElement =>
    s("path", { ...owned(sheet, j, kind), d: line(points(row)) });
  const dots = (row: number[], j: number): SVGElement[] =>
    step > 24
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
  const crowded = 23 * rows.length > box.bottom - box.top;
  const heights = spreadOut(
    rows.map((row) => y(row[d - 1])),
    crowded ? 12 : 23,
    [box.top + 12, box.bottom - 12],
  );

  return {
    under: () => [
      ...names,
      ...leftAxis(y, box, scene.valueName),
      s("path", { class: "lem-axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    ],
    over: [
      ...(spreads?.flatMap(band) ?? []),
      ...(beside?.profiles?.map((row) => s("path", { class: "lem-truth", d: line(points(row)) })) ??
        []),
      ...(frame.ghost?.profiles?.map((row, j) => path(row, j, "lem-ghost")) ?? []),
      ...rows.flatMap((row, j) => [path(row, j, "lem-density lem-profile"), ...dots(row, j)]),
      ...rows.map((_, j) => badge(sheet, j, [box.right - 14, heights[j]], crowded)),
    ],
    box,
    y,
    remarks: [
      spreads ? `mean ± 1 sd${rows.length > MOST_BANDS ? ", of the one pointed at" : ""}` : "",
    ],
  };
}
