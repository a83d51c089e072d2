/** Each component's mean as an image. */

import { s } from "../dom.ts";
import { badge, owned } from "./marks.ts";
import { type Drawing, pen, type Sheet, TOO_LARGE } from "./sheet.ts";

const [GAP, LABEL] = [10, 16];

export function images(sheet: Sheet): Drawing {
  const { scene, picture, frame, width, height } = sheet;
  const [rows, columns] = scene.imageShape ?? [1, 1];
  const means = picture.shapes.profiles;
  const context = pen(sheet);
  if (!means) return TOO_LARGE;
  const [low, high] = scene.valueRange;

  const cellFor = (across: number): number =>
    Math.min(
      ((width - GAP) / across - GAP) / columns,
      ((height - GAP) / Math.ceil(means.length / across) - GAP - LABEL) / rows,
    );
  const across = means
    .map((_, i) => i + 1)
    .reduce((best, n) => (cellFor(n) > cellFor(best) ? n : best));
  const [w, h] = [columns, rows].map((n) => Math.max(n * cellFor(across), 1));
  const left = (width - across * (w + GAP) + GAP) / 2;
  const top = (height - Math.ceil(means.length / across) * (h + GAP + LABEL) + GAP) / 2;

  context.imageSmoothingEnabled = false;
  const tile = new OffscreenCanvas(columns, rows);
  const image = new ImageData(columns, rows);
  const over = means.flatMap((mean, j) => {
    const x = left + (j % across) * (w + GAP);
    const y = top + Math.floor(j / across) * (h + GAP + LABEL);
    // Dark ink on white in both themes: an image has its own contrast.
    mean.forEach((value, p) => {
      image.data.fill(255 - (235 * (value - low)) / (high - low || 1), 4 * p, 4 * p + 3);
      image.data[4 * p + 3] = frame.note.weights[j] === 0 || (sheet.focus ?? j) !== j ? 70 : 255;
    });
    tile.getContext("2d")?.putImageData(image, 0, 0);
    context.drawImage(tile, x, y, w, h);
    return [
      s("rect", { ...owned(sheet, j, "lem-tile"), x, y, width: w, height: h }),
      badge(sheet, j, [x + w / 2, y + h + 6], w < 44),
    ];
  });
  return { over };
}
