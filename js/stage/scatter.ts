/** Points on a plane, with each component's ellipses or line, its last outline, and its trail. */

import { s } from "../dom.ts";
import { counted } from "../format.ts";
import { ellipsePath, line, padded, parted } from "../geometry.ts";
import { leftOver } from "../picture.ts";
import type { Point, Range, Shapes } from "../protocol.ts";
import { movesAt } from "../steps.ts";
import { bottomAxis, leftAxis, marginFor } from "./axes.ts";
import { drawDots } from "./dots.ts";
import { badge, knownPoints, labelsAsRemarks, leader, markOf, owned, rings } from "./marks.ts";
import { DIGIT, DISC, LINE, placeNumbers } from "./placing.ts";
import {
  across,
  type Box,
  boxOf,
  contains,
  type Drawing,
  drawnCount,
  extentOf,
  type Sheet,
  upward,
} from "./sheet.ts";

/** An ellipse that reaches fewer pixels than this has no disc under its number; nor have many. */
const [SMALL, MANY] = [24, 12];

/** Axes of like range get the same pixels per unit, so that round clusters look round. */
function framed(ranges: Range[], box: Box, crowded: boolean): Range[] {
  const [dx, dy] = ranges.map(([low, high]) => high - low);
  const stretch = dx / (box.right - box.left) / (dy / (box.bottom - box.top));
  // On a small or crowded stage, room matters more.
  const small = box.bottom - box.top < 220 || box.right - box.left < 320;
  const most = crowded || small ? 1.15 : 1.45;
  if (stretch < 1 / most || stretch > most) return ranges;
  return [
    padded(ranges[0], Math.max(0, 1 / stretch - 1) / 2),
    padded(ranges[1], Math.max(0, stretch - 1) / 2),
  ];
}

/** Hollow diamonds, each in the colour of its likeliest component. */
function incomplete(sheet: Sheet, place: (point: number) => Point): SVGElement[] {
  const { scene, picture, k } = sheet;
  const r = scene.incomplete.length > 300 ? 3.5 : 5;
  const paths = new Map<number, string>();
  for (const i of scene.incomplete.filter((point) => point < drawnCount(sheet))) {
    const shares = picture.memberships.subarray(i * k, (i + 1) * k);
    const most = Math.max(...shares);
    const j = most > leftOver(picture.memberships, k, i) ? shares.indexOf(most) : -1;
    const [x, y] = place(i);
    paths.set(j, `${paths.get(j) ?? ""}M${x - r},${y}l${r},${-r}l${r},${r}l${-r},${r}z`);
  }
  return [...paths].map(([j, d]) =>
    s("path", { ...(j < 0 ? {} : owned(sheet, j, "")), class: "lem-incomplete", d }),
  );
}

function offTheEdge(away: number[]): string {
  if (away.length > 4) return `${away.length} means off the edge`;
  return away.length ? `mean ${away.join(", ")} off the edge` : "";
}

export function scatter(sheet: Sheet): Drawing {
  const { scene, picture, frame, trails, beside, regions, zoom, k } = sheet;
  const kind = scene.log ? "log" : "plain";
  const ranges = [0, 1].map((axis) => padded(extentOf(sheet, axis), 0.05));
  const box = boxOf(sheet, marginFor(ranges[1], kind));
  const [xRange, yRange] = framed(ranges, box, k > MANY || !!scene.classes);
  const [x, y] = [zoom.rescaleX(across(xRange, box)), zoom.rescaleY(upward(yRange, box))];
  const [[x0, x1], [y0, y1]] = [x.domain(), y.domain()];
  const [sx, sy] = [(box.right - box.left) / (x1 - x0), (box.top - box.bottom) / (y1 - y0)];
  const pixel = (u: number, v: number): Point => [
    box.left + (u - x0) * sx,
    box.bottom + (v - y0) * sy,
  ];
  const at = (centre: number[]): Point => pixel(centre[0], centre[1]);
  const place = (i: number): Point => {
    const expected = picture.shapes.places?.[scene.gaps.get(i) ?? -1];
    return expected ? at(expected) : pixel(scene.points[2 * i], scene.points[2 * i + 1]);
  };

  const components = picture.shapes.centres.map((_, j) => j);
  const isEmpty = (j: number): boolean => frame.note.weights[j] === 0;
  /** The ellipse at so many standard deviations. A line counts as the outer one. */
  const outline = ({ centres, ellipses, lines }: Shapes, j: number, sigmas: number): string[] => {
    if (lines) return sigmas === 2 ? [line(lines[j].map(at))] : [];
    const [cx, cy] = centres[j];
    const to = ([u, v]: Point): Point => pixel(cx + sigmas * u, cy + sigmas * v);
    return ellipses ? [ellipsePath(ellipses[j], to)] : [];
  };
  /** How far the 2σ ellipse reaches, across and up. */
  const reach = (j: number): Point => {
    const [xx, , yy] = picture.shapes.ellipses?.[j] ?? [0, 0, 0];
    return [2 * sx * Math.sqrt(xx), -2 * sy * Math.sqrt(yy)];
  };
  /** The same for the confidence region, which the number must not hide. */
  const regionReach = (j: number): Point | null => {
    const [xx, , yy] = regions?.ellipses?.[j] ?? [];
    return xx === undefined || yy === undefined ? null : [sx * Math.sqrt(xx), -sy * Math.sqrt(yy)];
  };
  const region = (j: number): SVGElement[] => {
    const [ellipse, [cx, cy] = []] = [regions?.ellipses?.[j], regions?.centres[j]];
    const d = ellipse && ellipsePath(ellipse, ([u, v]) => pixel(cx + u, cy + v));
    return d ? [s("path", { ...owned(sheet, j, "lem-region"), d })] : [];
  };
  const isSmall = (j: number): boolean =>
    !!picture.shapes.ellipses && Math.max(...reach(j)) < SMALL;
  const stroke = (sigmas: number): string =>
    picture.shapes.lines ? "lem-ellipse lem-line" : `lem-ellipse lem-sigma-${sigmas}`;
  const outlines = (j: number): SVGElement[] =>
    [2, 1].flatMap((n) =>
      outline(picture.shapes, j, n).flatMap((d) => {
        const look = `${isEmpty(j) ? " lem-empty" : ""}${isSmall(j) ? " lem-fine" : ""}`;
        return [
          s("path", { ...owned(sheet, j, `lem-casing${look}`), d }),
          s("path", { ...owned(sheet, j, `${stroke(n)}${look}`), d }),
        ];
      }),
    );

  // A mean that is out of view keeps its number at the edge, where it can still be picked up.
  const centres = picture.shapes.centres.map(at);
  const away = components.filter((j) => !contains(box, centres[j]));
  const isBare = (j: number): boolean =>
    k > MANY || ((isSmall(j) || !!regionReach(j)) && !away.includes(j));
  const inside = ([u, v]: Point, margin: number): Point => [
    Math.max(box.left + margin, Math.min(u, box.right - margin)),
    Math.max(box.top + margin, Math.min(v, box.bottom - margin)),
  ];
  const onDiscs = components.filter((j) => !isBare(j));
  const discs = parted(
    onDiscs.map((j) => centres[j]),
    DISC - 1,
    (place) => inside(place, DISC / 2),
  );
  const anchors = centres.map((centre) => inside(centre, 0));
  const handles = placeNumbers(
    components.map((j) => ({
      centre: anchors[j],
      // A component without an ellipse has nothing that its number could hide.
      reach:
        regionReach(j) ?? (picture.shapes.ellipses && !away.includes(j) ? reach(j) : [LINE, LINE]),
      isTaken: !!regionReach(j),
      half: isBare(j)
        ? [(DIGIT * markOf(sheet, j).length) / 2 + 1, LINE / 2]
        : [DISC / 2, DISC / 2],
      fixed: discs[onDiscs.indexOf(j)],
    })),
    box,
  );
  const pointer = (j: number): SVGElement[] => {
    const [[u, v], [cx, cy]] = [handles[j], anchors[j]];
    const length = Math.hypot(u - cx, v - cy);
    if (length < DISC / 2) return [];
    const clear = 8 / length;
    return [leader(sheet, j, [anchors[j], [u + clear * (cx - u), v + clear * (cy - v)]])];
  };

  const trail = (j: number): SVGElement => {
    const past = Array.from(
      { length: Math.min(movesAt(frame.index), trails.length / (2 * k)) },
      (_, t) => pixel(trails[2 * (t * k + j)], trails[2 * (t * k + j) + 1]),
    );
    const now = at((sheet.preview ? frame : picture).shapes.centres[j]);
    const d = `${line([...past, now])}${past.length ? "" : "h0"}`;
    return s("path", { ...owned(sheet, j, `lem-trail${k > MANY ? " lem-fine" : ""}`), d });
  };
  const future = (path: number[][][], j: number): SVGElement[] => {
    const points = path.map((centres) => at(centres[j]));
    const [cx, cy] = points[points.length - 1];
    return [
      s("path", { ...owned(sheet, j, "lem-preview"), d: line(points) }),
      s("circle", { ...owned(sheet, j, "lem-goal"), cx, cy, r: 5 }),
    ];
  };
  const ghost = (j: number): SVGElement[] =>
    (frame.ghost && !isEmpty(j) ? outline(frame.ghost, j, 2) : []).map((d) =>
      s("path", { ...owned(sheet, j, "lem-ghost"), d }),
    );
  const other = (shapes: Shapes, j: number): SVGElement[] => {
    const [cx, cy] = at(shapes.centres[j]);
    return [
      ...outline(shapes, j, 2).map((d) => s("path", { class: "lem-truth", d })),
      s("path", { class: "lem-truth-mean", d: `M${cx - 5},${cy}h10m-5,-5v10` }),
    ];
  };

  const outside = drawDots(sheet, box, place);
  return {
    under: () => [
      ...bottomAxis(x, box, scene.labels[0], kind),
      ...leftAxis(y, box, scene.labels[1], kind),
    ],
    over: [
      ...incomplete(sheet, place),
      ...components.flatMap(ghost),
      ...components.flatMap(outlines),
      ...(beside?.centres.flatMap((_, j) => other(beside, j)) ?? []),
      ...components.map(trail),
      ...components.flatMap(region),
      ...components.flatMap((j) => (sheet.preview ? future(sheet.preview, j) : [])),
      ...knownPoints(sheet, place),
      ...rings(sheet, at),
      ...components.flatMap(pointer),
      ...components.map((j) => badge(sheet, j, handles[j], isBare(j))),
    ],
    box,
    x,
    y,
    place,
    handles,
    remarks: [
      ...labelsAsRemarks(sheet),
      scene.incomplete.length ? "◇ incomplete, at its expected place" : "",
      outside ? `${counted(outside, "point")} out of view` : "",
      offTheEdge(away),
      sheet.sparse ? "● in one component  ○ shared" : "",
    ],
  };
}
