/** The points, written straight into pixels: many times faster than a canvas path for each. */

import { rgb, UNASSIGNED } from "../palette.ts";
import { leftOver } from "../picture.ts";
import type { Point } from "../protocol.ts";
import { type Box, contains, drawnCount, hasNoise, pen, type Sheet } from "./sheet.ts";

/** Where the points are, which changes far less often than their colours. */
interface Layout {
  key: string;
  image: ImageData;
  /** Point i covers the pixels from `starts[i]` up to `starts[i + 1]` in the arrays below. */
  starts: Uint32Array;
  pixels: number[];
  /** How much of each pixel it covers, out of 256: as a disc, and as a ring. */
  discs: number[];
  rings: number[];
  outside: number;
  /** The memberships that the canvas shows, and the component that it brings forward. */
  shown: Float32Array | null;
  focus: number | null;
}

const layouts = new WeakMap<HTMLCanvasElement, Layout>();

/** Returns how many points fell outside the box. */
export function drawDots(sheet: Sheet, box: Box, place: (point: number) => Point): number {
  const key = `${sheet.framing}:${drawnCount(sheet)}`;
  let layout = layouts.get(sheet.canvas);
  if (layout?.key !== key) {
    layout = { key, shown: null, focus: null, ...layOut(sheet, box, place) };
    layouts.set(sheet.canvas, layout);
  }
  if (layout.shown !== sheet.picture.memberships || layout.focus !== sheet.focus) {
    [layout.shown, layout.focus] = [sheet.picture.memberships, sheet.focus];
    colourIn(sheet, layout);
    sheet.canvas.getContext("2d")?.putImageData(layout.image, 0, 0);
  }
  return layout.outside;
}

function layOut(
  sheet: Sheet,
  box: Box,
  place: (point: number) => Point,
): Omit<Layout, "key" | "shown" | "focus"> {
  const { width, height } = pen(sheet).canvas;
  const { scene } = sheet;
  const [count, ratio] = [drawnCount(sheet), width / sheet.width];
  const crowding = Math.sqrt((sheet.width * sheet.height) / count);
  const usual = ratio * Math.max(1, Math.min(5, 0.145 * crowding));
  const opacity = 256 * (count > 5000 ? 0.6 : 0.85);
  const starts = new Uint32Array(count + 1);
  const [pixels, discs, rings]: number[][] = [[], [], []];
  let outside = 0;

  for (let i = 0; i < count; starts[++i] = pixels.length) {
    if (sheet.view === "scatter" && scene.gaps.has(i)) continue; // It moves, so it is a mark.
    const [px, py] = place(i);
    if (!contains(box, [px, py])) {
      outside++;
      continue;
    }
    const size = scene.weighted
      ? Math.max(0.4, Math.min(4, Math.sqrt(scene.masses[i] * scene.count)))
      : 1;
    const [cx, cy, radius] = [px * ratio, py * ratio, usual * size];
    for (let y = Math.max(0, Math.floor(cy - radius)); y <= cy + radius && y < height; y++) {
      for (let x = Math.max(0, Math.floor(cx - radius)); x <= cx + radius && x < width; x++) {
        const distance = Math.sqrt((x + 0.5 - cx) ** 2 + (y + 0.5 - cy) ** 2);
        const cover = Math.min(1, radius + 0.5 - distance);
        if (cover < 0.1) continue;
        pixels.push(y * width + x);
        discs.push(Math.round(opacity * cover));
        rings.push(
          Math.round(opacity * Math.max(0, Math.min(cover, distance - 0.55 * radius + 0.5))),
        );
      }
    }
  }
  return { image: new ImageData(width, height), starts, pixels, discs, rings, outside };
}

function colourIn(sheet: Sheet, { image, starts, pixels, discs, rings }: Layout): void {
  const { k, sparse, hue } = sheet;
  const noisy = sparse && hasNoise(sheet);
  const [q, focus] = [sheet.picture.memberships, sheet.frame.index ? sheet.focus : null];
  const tints = Float32Array.from(
    { length: 3 * k },
    (_, i) => rgb(hue + Math.floor(i / 3))[i % 3] - UNASSIGNED,
  );
  const out = new Uint8Array(image.data.buffer).fill(0);
  for (let i = 0; i < starts.length - 1; i++) {
    let red = UNASSIGNED;
    let green = UNASSIGNED;
    let blue = UNASSIGNED;
    let shares = 0;
    for (let j = 0; j < k; j++) {
      const share = q[i * k + j];
      if (share > 0) shares++;
      red += share * tints[3 * j];
      green += share * tints[3 * j + 1];
      blue += share * tints[3 * j + 2];
    }
    // Rounded shares can sum to a little over 1, and a byte would wrap around.
    red = Math.min(Math.max(red, 0), 255);
    green = Math.min(Math.max(green, 0), 255);
    blue = Math.min(Math.max(blue, 0), 255);
    if (noisy && leftOver(q, k, i) > 0.02) shares++;
    const covers = sparse && shares > 1 ? rings : discs;
    const own = focus === null ? 1 : focus < k ? q[i * k + focus] : leftOver(q, k, i);
    const strength = 0.1 + 0.9 * own;
    for (let p = starts[i]; p < starts[i + 1]; p++) {
      const at = 4 * pixels[p];
      const cover = (covers[p] * strength) | 0;
      const alpha = cover + ((out[at + 3] * (256 - cover)) >> 8);
      const part = cover / (alpha || 1);
      out[at] += (red - out[at]) * part;
      out[at + 1] += (green - out[at + 1]) * part;
      out[at + 2] += (blue - out[at + 2]) * part;
      out[at + 3] = Math.min(alpha, 255);
    }
  }
}
