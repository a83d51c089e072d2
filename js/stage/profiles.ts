/** Each component's mean across the columns. */

import { s } from "../dom.ts";
import { dotted, line, padded, spreadOut } from "../geometry.ts";
import { colour } from "../palette.ts";
import type { Point } from "../protocol.ts";
import {
  across,
  badge,
  boxOf,
  cut,
  type Drawing,
  leftAxis,
  marginFor,
  pen,
  type Sheet,
  upward,
} from "./sheet.ts";

export function profiles(sheet: Sheet): Drawing {
  const { scene, picture, frame } = sheet;
  const rows = picture.shapes.profiles ?? [];
  const ends = rows.flatMap((row) => [Math.min(...row), Math.max(...row)]);
  const [low, high] = [
    Math.min(scene.valueRange[0], ...ends),
    Math.max(scene.valueRange[1], ...ends),
  ];
  const range = padded([low, high > low ? high : low + 1], 0.06);
  const box = boxOf(sheet, marginFor(range));
  const d = scene.columns.length;
  const x = sheet.zoom.rescaleX(across([-0.4, d - 0.6], { ...box, right: box.right - 30 }));
  const y = upward(range, box);
  pen(sheet);

  const longest = Math.min(110, 12 + 7.5 * Math.max(...scene.columns.map((name) => name.length)));
  const every = Math.ceil(longest / (x(1) - x(0)) - 0.25);
  const names = scene.columns.flatMap((name, c) => {
    if (c % Math.max(every, 1) || x(c) < box.left || x(c) > box.right) return [];
    const label = cut(name, Math.max(every, 1) * (x(1) - x(0)));
    return [
      s("line", { class: "lem-grid", x1: x(c), x2: x(c), y1: box.top, y2: box.bottom }),
      s("text", { class: "lem-tick lem-middle", x: x(c), y: box.bottom + 16 }, label),
    ];
  });

  const points = (row: number[]): Point[] => row.map((value, c) => [x(c), y(value)]);
  const path = (row: number[], j: number, kind: string): SVGElement =>
    s("path", {
      class: kind,
      d: line(points(row)),
      "data-component": j,
      style: `--lem-c: ${colour(j)}`,
    });
  const dots = (row: number[], j: number): SVGElement[] => {
    return x(1) - x(0) > 14
      ? [
          s("path", {
            class: "lem-density lem-dots",
            d: dotted(points(row)),
            style: `--lem-c: ${colour(j)}`,
          }),
        ]
      : [];
  };
  const heights = spreadOut(
    rows.map((row) => y(row[d - 1])),
    23,
    [box.top + 12, box.bottom - 12],
  );
  return {
    under: () => [
      ...names,
      ...leftAxis(y, box, scene.family === "bernoulli" ? "chance of a 1" : "mean"),
      s("path", { class: "lem-axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    ],
    over: [
      ...(scene.truth?.profiles?.map((row, j) => path(row, j, "lem-truth")) ?? []),
      ...(frame.ghost?.profiles?.map((row, j) => path(row, j, "lem-ghost")) ?? []),
      ...rows.flatMap((row, j) => [path(row, j, "lem-density lem-profile"), ...dots(row, j)]),
      ...rows.map((_, j) => badge(j, [box.right - 14, heights[j]], frame.note.weights[j] === 0)),
    ],
    box,
    y,
  };
}
