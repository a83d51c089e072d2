/** Points on a plane, with each component's ellipses, ghost and trail. */

import { s } from "../dom.ts";
import { counted } from "../format.ts";
import { ellipsePath, line, padded, parted } from "../geometry.ts";
import { colour } from "../palette.ts";
import type { Point, Range, Shapes } from "../protocol.ts";
import { movesAt } from "../steps.ts";
import { drawDots, isSparse } from "./dots.ts";
import {
  across,
  type Box,
  badge,
  bottomAxis,
  boxOf,
  contains,
  type Drawing,
  extentOf,
  leftAxis,
  marginFor,
  type Sheet,
  upward,
} from "./sheet.ts";

/** Axes of like range get the same pixels per unit, so that round clusters look round. */
function framed(ranges: Range[], box: Box): Range[] {
  const [dx, dy] = ranges.map(([low, high]) => high - low);
  const stretch = dx / (box.right - box.left) / (dy / (box.bottom - box.top));
  // On a small stage, room matters more.
  const most = box.bottom - box.top < 220 ? 1.25 : 2.2;
  if (stretch < 1 / most || stretch > most) return ranges;
  return [
    padded(ranges[0], Math.max(0, 1 / stretch - 1) / 2),
    padded(ranges[1], Math.max(0, stretch - 1) / 2),
  ];
}

export function scatter(sheet: Sheet): Drawing {
  const { scene, picture, frame, lane, zoom } = sheet;
  const ranges = [0, 1].map((axis) => padded(extentOf(sheet, axis), 0.07));
  const box = boxOf(sheet, marginFor(ranges[1]));
  const [xRange, yRange] = framed(ranges, box);
  const [x, y] = [zoom.rescaleX(across(xRange, box)), zoom.rescaleY(upward(yRange, box))];

  const [[x0, x1], [y0, y1]] = [x.domain(), y.domain()];
  const [sx, sy] = [(box.right - box.left) / (x1 - x0), (box.top - box.bottom) / (y1 - y0)];
  const pixel = (u: number, v: number): Point => [
    box.left + (u - x0) * sx,
    box.bottom + (v - y0) * sy,
  ];
  const at = (centre: number[]): Point => pixel(centre[0], centre[1]);
  const place = (i: number): Point => pixel(scene.points[2 * i], scene.points[2 * i + 1]);

  function ellipse(
    { centres, covariances }: Shapes,
    j: number,
    sigmas: number,
    kind: string,
  ): SVGElement[] {
    if (!covariances) return [];
    const [cx, cy] = centres[j];
    const d = ellipsePath(covariances[j], ([u, v]) => pixel(cx + sigmas * u, cy + sigmas * v));
    return [s("path", { class: kind, d, "data-component": j, style: `--lem-c: ${colour(j)}` })];
  }

  const k = lane.info.k;
  const components = picture.weights.map((_, j) => j);
  const isEmpty = (j: number): boolean => frame.note.weights[j] === 0;
  // A mean that is out of view keeps its number at the edge, where it can still be picked up.
  const centres = picture.shapes.centres.map(at);
  const inside = ([u, v]: Point): Point => [
    Math.max(box.left + 13, Math.min(u, box.right - 13)),
    Math.max(box.top + 13, Math.min(v, box.bottom - 13)),
  ];
  const handles = parted(centres.map(inside), 19);
  const away = components.filter((j) => !contains(box, centres[j]));
  const trail = (j: number): SVGElement => {
    const past = Array.from({ length: movesAt(frame.index) }, (_, t) =>
      pixel(lane.trails[2 * (t * k + j)], lane.trails[2 * (t * k + j) + 1]),
    );
    const now = at((sheet.preview ? frame : picture).shapes.centres[j]);
    return s("path", {
      class: "lem-trail",
      "data-component": j,
      d: line([...past, now]),
      style: `--lem-c: ${colour(j)}`,
    });
  };
  const future = (path: number[][][], j: number): SVGElement[] => {
    const points = path.map((centres) => at(centres[j]));
    const [cx, cy] = points[points.length - 1];
    const style = `--lem-c: ${colour(j)}`;
    return [
      s("path", { class: "lem-preview", d: line(points), style }),
      s("circle", { class: "lem-goal", cx, cy, r: 5, style }),
    ];
  };
  const { truth } = scene;
  const cross = ([cx, cy]: Point): SVGElement =>
    s("path", { class: "lem-truth-mean", d: `M${cx - 5},${cy}h10m-5,-5v10` });

  const outside = drawDots(sheet, box, place);
  return {
    under: () => [...bottomAxis(x, box, scene.labels[0]), ...leftAxis(y, box, scene.labels[1])],
    over: [
      ...(truth?.centres.flatMap((centre, j) => [
        ...ellipse(truth, j, 2, "lem-truth"),
        cross(at(centre)),
      ]) ?? []),
      ...components.flatMap((j) =>
        frame.ghost && !isEmpty(j) ? ellipse(frame.ghost, j, 2, "lem-ghost") : [],
      ),
      ...components.flatMap((j) =>
        [2, 1].flatMap((n) =>
          ellipse(
            picture.shapes,
            j,
            n,
            `lem-ellipse lem-sigma-${n}${isEmpty(j) ? " lem-empty" : ""}`,
          ),
        ),
      ),
      ...components.map(trail),
      ...components.flatMap((j) => (sheet.preview ? future(sheet.preview, j) : [])),
      ...components.map((j) => badge(j, handles[j], isEmpty(j))),
    ],
    box,
    x,
    y,
    place,
    handles,
    remarks: [
      outside ? `${counted(outside, "point")} out of view` : "",
      away.length ? `mean ${away.join(", ")} off the edge` : "",
      isSparse(sheet) ? "● in one component  ○ shared" : "",
    ],
  };
}
