/** The marks that every kind of stage shares. */

import { s } from "../dom.ts";
import { line } from "../geometry.ts";
import { colourAmong } from "../palette.ts";
import type { Point, Range } from "../protocol.ts";
import { classMark } from "./classes.ts";
import { DISC } from "./placing.ts";
import { type Box, drawnCount, type Sheet } from "./sheet.ts";

/** The mean width of a letter in a label, in pixels. */
const LETTER = 8.6;
const MOST_REMARKS = 12;
const MOST_KNOWN = 2000;

/** What a component, or a true class, is called on the stage. */
export function markOf({ hue, scene, k }: Sheet, j: number): string {
  if (hue) return classMark(scene.classes?.names ?? [], j);
  return j < k ? String(j) : "-1"; // That is what `predict` calls the noise.
}

/** The attributes that give a mark to component j, or to class j. */
export function owned({ hue, k }: Sheet, j: number, kind: string): Record<string, string | number> {
  return {
    class: kind,
    style: `--lem-c: ${colourAmong(hue + k, hue + j)}`,
    [hue ? "data-class" : "data-component"]: j,
  };
}

/** A component's number: on a disc, or `bare` where a disc would hide what it names. */
export function badge(sheet: Sheet, j: number, [x, y]: Point, bare = false): SVGElement {
  const empty = sheet.frame.note.weights[j] === 0;
  const kind = `lem-badge${bare ? " lem-bare" : ""}${empty ? " lem-empty" : ""}`;
  return s(
    "g",
    { ...owned(sheet, j, kind), transform: `translate(${x},${y})` },
    s("circle", { r: bare ? 7 : 11 }),
    s("text", { y: bare ? 4.5 : 5 }, markOf(sheet, j)),
  );
}

/** The words that the family gives each component, as remarks above the stage. */
export const labelsAsRemarks = ({ picture }: Sheet): string[] =>
  (picture.shapes.labels ?? []).slice(0, MOST_REMARKS).map((words, j) => `${j}: ${words}`);

/** The same words beside a row of numbers, or null unless they all fit there. */
export function labelsBeside(sheet: Sheet, numbers: Point[], box: Box): SVGElement[] | null {
  const labels = sheet.picture.shapes.labels ?? [];
  const middle = numbers.reduce((sum, [x]) => sum + x, 0) / numbers.length;
  const taken = numbers.map(([x]) => ({ x, half: DISC / 2 }));
  const marks = labels.flatMap((words, j) => {
    const [[from, y], half] = [numbers[j], (LETTER * words.length) / 2];
    const outwardsFirst = from < middle ? [-1, 1] : [1, -1];
    const x = outwardsFirst
      .map((side) => from + side * (DISC / 2 + 4 + half))
      .filter((at) => at - half > box.left && at + half < box.right)
      .find((at) => taken.every((other) => Math.abs(at - other.x) >= half + other.half));
    if (x === undefined) return [];
    taken.push({ x, half });
    return [s("text", { ...owned(sheet, j, "lem-beside-number"), x, y: y + 5 }, words)];
  });
  return marks.length === labels.length ? marks : null;
}

/** A line from a number to what it names. */
export const leader = (sheet: Sheet, j: number, points: Point[]): SVGElement =>
  s("path", { ...owned(sheet, j, "lem-leader"), d: line(points) });

/** An upright line with a cap at each end, for each interval that is known. */
export function whiskers(
  sheet: Sheet,
  j: number,
  intervals: (Range | null)[],
  pixel: (i: number, value: number) => Point,
): SVGElement {
  const paths = intervals.map((ends, i) => {
    if (!ends) return "";
    const [low, high] = ends.map((end) => pixel(i, end));
    return `${line([low, high])}m-3,0h6${line([low])}m-3,0h6`;
  });
  return s("path", { ...owned(sheet, j, "lem-whiskers"), d: paths.join("") });
}

/** An outlined square on each point whose component is known, in that component's colour. */
export function knownPoints(sheet: Sheet, place: (point: number) => Point): SVGElement[] {
  const count = sheet.hue ? 0 : drawnCount(sheet);
  const drawn = [...sheet.scene.known].filter(([point]) => point < count).slice(0, MOST_KNOWN);
  const [kind, r] = drawn.length > 40 ? ["lem-known lem-many", 3] : ["lem-known", 5];
  const paths = new Map<number, string>();
  for (const [point, j] of drawn) {
    const [x, y] = place(point);
    paths.set(j, `${paths.get(j) ?? ""}M${x - r},${y - r}h${2 * r}v${2 * r}h${-2 * r}z`);
  }
  return [...paths].map(([j, d]) => s("path", { ...owned(sheet, j, kind), d }));
}

const circles = (places: Point[], r: number): string =>
  places
    .map(([x, y]) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`)
    .join("");

/** Rings round a finding's rows and the selected one. `pixel` places their coordinates. */
export function rings(
  { ringed, selected, scene }: Sheet,
  pixel: (at: number[]) => Point,
): SVGElement[] {
  const count = ringed.length / scene.dimensions;
  const places = Array.from({ length: count }, (_, i) =>
    pixel([...ringed.subarray(i * scene.dimensions, (i + 1) * scene.dimensions)]),
  );
  // Many get small ones, or they would hide each other.
  const [kind, r] = count > 30 ? [" lem-many", 5] : ["", 16 - 8 * Math.min(1, (count - 1) / 3)];
  const evidence = { class: `lem-rings${kind}`, d: circles(places, r), "data-count": count };
  return [
    ...(count ? [s("path", evidence)] : []),
    ...(selected ? [s("path", { class: "lem-selected", d: circles([pixel(selected)], 8) })] : []),
  ];
}
