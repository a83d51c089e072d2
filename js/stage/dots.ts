/** The points, written straight into pixels: many times faster than a canvas path for each. */

import { rgb, UNASSIGNED } from "../palette.ts";
import type { Point } from "../protocol.ts";
import { LAM, valueAt } from "../steps.ts";
import { type Box, drawnCount, pen, type Sheet } from "./sheet.ts";

const buffers = new WeakMap<HTMLCanvasElement, ImageData>();

/** Whether memberships of exactly 0 are the rule, and so worth showing. */
export function isSparse({ lane, frame }: Sheet): boolean {
  return frame.index > 0 && !lane.info.entropic && valueAt(lane.values, frame.index, LAM) > 0;
}

/** Returns how many points fell outside the box. */
export function drawDots(sheet: Sheet, box: Box, place: (point: number) => Point): number {
  const { canvas, scene, picture, lane } = sheet;
  const context = pen(sheet);
  const { width, height } = canvas;
  let image = buffers.get(canvas);
  if (image?.width !== width || image.height !== height) image = new ImageData(width, height);
  buffers.set(canvas, image);
  const pixels = image.data.fill(0);

  const [count, k, q] = [drawnCount(sheet), lane.info.k, picture.memberships];
  const ratio = width / sheet.width;
  const crowding = Math.sqrt((sheet.width * sheet.height) / count);
  const usual = ratio * Math.max(1.1, Math.min(5, 0.145 * crowding));
  const opacity = count > 5000 ? 0.6 : 0.85;
  const colours = Float32Array.from(
    { length: 3 * k },
    (_, i) => rgb(Math.floor(i / 3))[i % 3] - UNASSIGNED[i % 3],
  );
  const sparse = isSparse(sheet);
  let outside = 0;

  for (let i = 0; i < count; i++) {
    const [px, py] = place(i);
    if (!(px >= box.left && px <= box.right && py >= box.top && py <= box.bottom)) {
      outside++;
      continue;
    }
    let [red, green, blue, shares] = [UNASSIGNED[0], UNASSIGNED[1], UNASSIGNED[2], 0];
    for (let j = 0; j < k; j++) {
      const share = q[i * k + j];
      if (share === 0) continue;
      shares++;
      red += share * colours[3 * j];
      green += share * colours[3 * j + 1];
      blue += share * colours[3 * j + 2];
    }
    const size = scene.weighted
      ? Math.max(0.4, Math.min(4, Math.sqrt(scene.masses[i] * scene.count)))
      : 1;
    const [cx, cy, radius] = [px * ratio, py * ratio, usual * size];
    const hole = sparse && shares > 1 ? 0.55 * radius : -1;
    const [x0, x1] = [Math.max(0, Math.floor(cx - radius)), Math.min(width - 1, cx + radius)];
    for (let y = Math.max(0, Math.floor(cy - radius)); y <= cy + radius && y < height; y++) {
      for (let x = x0; x <= x1; x++) {
        const distance = Math.sqrt((x + 0.5 - cx) ** 2 + (y + 0.5 - cy) ** 2);
        const cover = opacity * Math.min(1, radius + 0.5 - distance, distance - hole + 0.5);
        if (cover <= 0) continue;
        const at = 4 * (y * width + x);
        const alpha = cover + (pixels[at + 3] / 255) * (1 - cover);
        const part = cover / alpha;
        pixels[at] += (red - pixels[at]) * part;
        pixels[at + 1] += (green - pixels[at + 1]) * part;
        pixels[at + 2] += (blue - pixels[at + 2]) * part;
        pixels[at + 3] = 255 * alpha;
      }
    }
  }
  context.putImageData(image, 0, 0);
  return outside;
}
