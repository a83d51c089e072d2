/** For each class, a row of bars: the chance of each answer, under the names of the levels. */

import { s } from "../dom.ts";
import { cut } from "./axes.ts";
import { badge, owned } from "./marks.ts";
import { across, type Drawing, pen, type Sheet } from "./sheet.ts";

/** The gap between two questions, in bars. */
const GAP = 0.6;

export function answers(sheet: Sheet): Drawing {
  const { scene, picture, beside, width, height, k } = sheet;
  const levels = scene.levels ?? [];
  const places = levels.flatMap((own, c) => own.map(() => c * GAP)).map((gap, i) => gap + i);
  const frame = { left: 34, top: 20, right: width - 6, bottom: height };
  const x = sheet.zoom.rescaleX(across([-0.6, (places.at(-1) ?? 0) + 0.6], frame));
  const step = x(1) - x(0);
  const names = levels.flat();
  const widest = 7 * Math.max(...names.map((name) => name.length));
  const upright = widest > step && step >= 13;
  const floor = height - (upright ? Math.min(widest, 84) + 10 : 22);
  const row = (floor - frame.top) / k;
  const tall = Math.max(row - (row > 50 ? 19 : 4), 1);
  const base = (j: number): number => frame.top + (j + 1) * row - 2;
  const inView = (at: number): boolean => x(at) > frame.left && x(at) < frame.right;
  pen(sheet);

  const level = (name: string, i: number): SVGElement[] => {
    if (step < 13 || !inView(places[i])) return [];
    const turn = `translate(${x(places[i]) + 4},${floor + 5}) rotate(-90)`;
    const at = upright ? { transform: turn } : { x: x(places[i]), y: floor + 15 };
    const kind = `lem-tick lem-level ${upright ? "lem-end" : "lem-middle"}`;
    return [s("text", { class: kind, ...at }, upright ? cut(name, 90) : name)];
  };
  let first = 0;
  const questions = levels.flatMap((own, c) => {
    const [middle, room] = [places[first] + (own.length - 1) / 2, (own.length + GAP) * step];
    first += own.length;
    const name = cut(scene.columns[c], room);
    return inView(middle) && room > 30
      ? [s("text", { class: "lem-axis-name", x: x(middle), y: 14 }, name)]
      : [];
  });
  const bars = (heights: number[], j: number): string =>
    places
      .map((at, i) => {
        const bar = `M${x(at - 0.42)},${base(j)}v${-tall * heights[i]}h${0.84 * step}V${base(j)}z`;
        return inView(at) ? bar : "";
      })
      .join("");
  const values = (chances: number[], j: number): SVGElement[] =>
    chances.flatMap((p, i) => {
      const at = { x: x(places[i]), y: base(j) - tall * p - 3 };
      const text = s(
        "text",
        { ...owned(sheet, j, "lem-tick lem-middle"), ...at },
        `${Math.round(100 * p)}`,
      );
      return row > 50 && step > 24 && inView(places[i]) ? [text] : [];
    });
  const full = places.map(() => 1);
  const rows = picture.shapes.profiles ?? [];
  return {
    under: () => [
      ...questions,
      ...names.flatMap(level),
      ...rows.map((_, j) => s("path", { class: "lem-band", d: bars(full, j) })),
    ],
    over: [
      ...rows.flatMap((chances, j) => [
        s("path", { ...owned(sheet, j, "lem-answers"), d: bars(chances, j) }),
        ...values(chances, j),
        badge(sheet, j, [17, base(j) - tall / 2], row < 24),
      ]),
      ...(beside?.profiles?.map((own, j) => s("path", { class: "lem-truth", d: bars(own, j) })) ??
        []),
    ],
    box: { ...frame, left: 0, top: 0 },
    remarks: ["the chance of each answer, in per cent", step < 13 ? "zoom in for the levels" : ""],
  };
}
