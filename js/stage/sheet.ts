/** What every kind of stage is given to draw on, and the marks that they share. */

import { type ScaleLinear, scaleLinear } from "d3-scale";
import type { ZoomTransform } from "d3-zoom";
import { s } from "../dom.ts";
import { tickLabels } from "../format.ts";
import type { Frame, Lane, Scene } from "../library.ts";
import { colour } from "../palette.ts";
import type { Picture } from "../picture.ts";
import type { Point, Range } from "../protocol.ts";

export type Scale = ScaleLinear<number, number>;

export interface Sheet {
  width: number;
  height: number;
  scene: Scene;
  lane: Lane;
  frame: Frame;
  picture: Picture;
  zoom: ZoomTransform;
  /** Whether wild points are in view too. */
  showAll: boolean;
  /** Where the means would go from here: for each iteration, the centres. */
  preview: number[][][] | null;
  canvas: HTMLCanvasElement;
  /** Changes whenever the axes or the points' places do, and only then are those drawn again. */
  framing: number;
}

/** The result of drawing: SVG below and above the canvas, and what the pointer needs to know. */
export interface Drawing {
  under?: () => SVGElement[];
  over: SVGElement[];
  /** Clips `over` and the canvas. */
  box?: Box;
  x?: Scale;
  y?: Scale;
  /** The pixel of each point. */
  place?: (point: number) => Point;
  /** The pixel of each mean, if it can be dragged there. */
  handles?: Point[];
  remarks?: string[];
}

export interface Box {
  left: number;
  top: number;
  right: number;
  bottom: number;
}

export const contains = (box: Box, [x, y]: Point): boolean =>
  x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;

export const boxOf = ({ width, height }: Sheet, left = 56): Box => ({
  left,
  top: 6,
  right: width - 8,
  bottom: height - 40,
});

export function across(range: Range, { left, right }: Box): Scale {
  return scaleLinear(range, [left, right]);
}

export function upward(range: Range, { top, bottom }: Box): Scale {
  return scaleLinear(range, [bottom, top]);
}

export function cut(text: string, pixels: number): string {
  const most = Math.max(4, Math.floor(pixels / 7.5));
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

export function bottomAxis(x: Scale, box: Box, name: string, wholeOnly = false): SVGElement[] {
  const room = box.right - box.left;
  const longest = Math.max(...tickLabels(x.ticks(5)).map((label) => label.length), 1);
  const ticks = x
    .ticks(Math.max(2, room / (45 + 9 * longest)))
    .filter((t) => (!wholeOnly || Number.isInteger(t)) && x(t) < box.right + 8 - 4 * longest);
  const labels = tickLabels(ticks);
  return [
    ...ticks.flatMap((tick, i) => [
      s("line", { class: "lem-grid", x1: x(tick), x2: x(tick), y1: box.top, y2: box.bottom }),
      s(
        "text",
        { class: "lem-tick lem-middle lem-x-tick", x: x(tick), y: box.bottom + 15 },
        labels[i],
      ),
    ]),
    s("path", { class: "lem-axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` }),
    s(
      "text",
      { class: "lem-axis-name", x: box.left + room / 2, y: box.bottom + 34 },
      cut(name, room),
    ),
  ];
}

/** The room that the labels of a vertical axis need. */
export function marginFor(range: Range): number {
  const labels = tickLabels(scaleLinear(range, [0, 1]).ticks(6));
  return Math.max(56, 30 + 7.2 * Math.max(...labels.map((label) => label.length)));
}

export function leftAxis(y: Scale, box: Box, name: string): SVGElement[] {
  const room = box.bottom - box.top;
  const ticks = y.ticks(Math.max(3, room / 55));
  const labels = tickLabels(ticks);
  return [
    ...ticks.flatMap((tick, i) => [
      s("line", { class: "lem-grid", x1: box.left, x2: box.right, y1: y(tick), y2: y(tick) }),
      s(
        "text",
        { class: "lem-tick lem-end lem-y-tick", x: box.left - 5, y: y(tick), dy: 4 },
        labels[i],
      ),
    ]),
    s(
      "text",
      { class: "lem-axis-name", transform: `translate(15,${box.top + room / 2}) rotate(-90)` },
      cut(name, room + 40),
    ),
  ];
}

/** A component's number on a disc of its colour. */
export function badge(j: number, [x, y]: Point, empty: boolean): SVGElement {
  return s(
    "g",
    {
      class: `lem-badge${empty ? " lem-empty" : ""}`,
      "data-component": j,
      transform: `translate(${x},${y})`,
    },
    s("circle", { r: 11, stroke: colour(j) }),
    s("text", { y: 5 }, String(j)),
  );
}

/** Sizes the canvas to the device's pixels and clears it. Drawing is then in CSS pixels. */
export function pen({ canvas, width, height }: Sheet): CanvasRenderingContext2D {
  const ratio = window.devicePixelRatio || 1;
  const [w, h] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== w || canvas.height !== h) Object.assign(canvas, { width: w, height: h });
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

/** The number of points whose memberships are at hand. */
export const drawnCount = ({ picture, lane }: Sheet): number =>
  picture.memberships.length / lane.info.k;

/** The range of an axis: the usual one, or the one that holds every point. */
export function extentOf({ scene, showAll }: Sheet, axis: number): Range {
  let [low, high] = scene.extent[axis];
  for (let i = axis; showAll && i < scene.points.length; i += scene.dimensions) {
    [low, high] = [Math.min(low, scene.points[i]), Math.max(high, scene.points[i])];
  }
  return [low, high];
}
