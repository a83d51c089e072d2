import type { Covariance, Curve, Point, Range } from "./protocol.ts";

/** Two conjugate half-axes of the 1σ ellipse: the columns of the Cholesky factor. */
function halfAxes([xx, xy, yy]: Covariance): [Point, Point] {
  const a = Math.sqrt(Math.max(xx, 0));
  const b = a ? xy / a : 0;
  return [
    [a, b],
    [0, Math.sqrt(Math.max(yy - b * b, 0))],
  ];
}

/** From the centre to the 1σ ellipse, at an angle of the circle that it is an image of. */
export function radius(covariance: Covariance, angle: number): Point {
  const [u, v] = halfAxes(covariance);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return [u[0] * cos + v[0] * sin, u[1] * cos + v[1] * sin];
}

/** The ellipse whose radius at `angle` has become `to`, with the conjugate radius unchanged. */
export function pulled(covariance: Covariance, angle: number, [x, y]: Point): Covariance {
  const [u, v] = radius(covariance, angle + Math.PI / 2);
  // A trace of the old shape keeps the new one from going flat.
  const [xx, xy, yy] = covariance.map((value) => 1e-4 * value);
  return [x * x + u * u + xx, x * y + u * v + xy, y * y + v * v + yy];
}

/** Browsers stop drawing paths whose coordinates are vast. */
const tame = (value: number): string => Math.max(-1e6, Math.min(1e6, value)).toFixed(2);

export function line(points: Point[]): string {
  return points.map(([x, y], i) => `${i ? "L" : "M"}${tame(x)},${tame(y)}`).join("");
}

export function heightAt([xs, ys]: Curve, x: number): number {
  const i = xs.findIndex((value) => value >= x);
  if (i <= 0) return xs[0] === x ? ys[0] : 0;
  return ys[i - 1] + ((ys[i] - ys[i - 1]) * (x - xs[i - 1])) / (xs[i] - xs[i - 1]);
}

export function padded([low, high]: Range, share: number): Range {
  return [low - share * (high - low), high + share * (high - low)];
}

/** Move labels as little as needed to keep `gap` between them, inside the range if they fit. */
export function spreadOut(places: number[], gap: number, [low, high]: Range): number[] {
  const order = places.map((_, i) => i).sort((a, b) => places[a] - places[b]);
  const result = [...places];
  let edge = low;
  for (const i of order) {
    result[i] = Math.max(result[i], edge);
    edge = result[i] + gap;
  }
  edge = high;
  for (const i of order.reverse()) {
    result[i] = Math.min(result[i], edge);
    edge = result[i] - gap;
  }
  return result;
}

/** Nudge apart labels that would hide one another, as those of merged components do. */
export function parted(places: Point[], gap: number, confined = (place: Point) => place): Point[] {
  // The slight offsets give a direction to places that are exactly equal.
  let result = places
    .map(confined)
    .map(([x, y], i): Point => [x + 1e-3 * Math.cos(2.4 * i), y + 1e-3 * Math.sin(2.4 * i)]);
  for (let round = 0; round < 24; round++) {
    result.forEach((a, i) => {
      for (const b of result.slice(0, i)) {
        const [dx, dy] = [a[0] - b[0], a[1] - b[1]];
        const push = Math.max(0, gap / (Math.hypot(dx, dy) || gap) - 1) / 2;
        [a[0], a[1], b[0], b[1]] = [
          a[0] + push * dx,
          a[1] + push * dy,
          b[0] - push * dx,
          b[1] - push * dy,
        ];
      }
    });
    result = result.map(confined);
  }
  return result;
}

/** A closed path of four Béziers, within 0.03% of the ellipse. `pixel` places an offset from its centre. */
export function ellipsePath(covariance: Covariance, pixel: (offset: Point) => Point): string {
  const [u, v] = halfAxes(covariance);
  const at = (a: number, b: number): string =>
    pixel([a * u[0] + b * v[0], a * u[1] + b * v[1]])
      .map(tame)
      .join(",");
  const k = (4 * (Math.SQRT2 - 1)) / 3;
  const quarter = (a: number, b: number): string =>
    `C${at(a - k * b, b + k * a)} ${at(k * a - b, k * b + a)} ${at(-b, a)}`;
  return `M${at(1, 0)}${quarter(1, 0)}${quarter(0, 1)}${quarter(-1, 0)}${quarter(0, -1)}Z`;
}

/** Lines of no length, which a round line cap turns into dots. */
export const dotted = (points: Point[]): string =>
  points.map((point) => `${line([point])}h0`).join("");
