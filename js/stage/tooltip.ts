/** A point's row, place and memberships. */

import { membership } from "../codec.ts";
import { h } from "../dom.ts";
import { short, whole } from "../format.ts";
import { colour } from "../palette.ts";
import type { Sheet } from "./sheet.ts";

const MOST = 6;

export function describePoint(
  { scene, frame, picture, k, hue }: Sheet,
  point: number,
): HTMLElement[] {
  const expected = picture.shapes.places?.[scene.gaps.get(point) ?? -1];
  const place = scene.labels.map((_, axis) => {
    const value = expected?.[axis] ?? scene.points[point * scene.dimensions + axis];
    return short(scene.log ? 10 ** value : value, 5);
  });
  const where = scene.bars ? "" : ` (${place.join(", ")})${expected ? ", incomplete" : ""}`;
  const title = h("div", {}, h("b", {}, `Row ${whole(scene.rows[point])}`), where);
  if (hue) {
    const own = picture.memberships.subarray(point * k, (point + 1) * k).indexOf(1);
    return [title, h("div", {}, scene.classes?.names[own] ?? "No label")];
  }
  if (!frame.memberships) return [title, h("div", {}, "Not assigned yet")];
  const levels = [...frame.memberships.subarray(point * k, (point + 1) * k)];
  const largest = levels
    .map((_, j) => j)
    .sort((a, b) => levels[b] - levels[a])
    .slice(0, MOST);
  const rows = largest
    .sort((a, b) => a - b)
    .map((j) => {
      const share = membership(levels[j]);
      const text = share === 0 ? "0" : share < 0.005 ? "< 0.01" : share.toFixed(2);
      const bar = h("i", { style: `width: ${60 * share}px; background: ${colour(j)}` });
      return h(
        "div",
        { class: "lem-share" },
        h("b", {}, String(j)),
        h("span", {}, bar),
        h("span", {}, text),
      );
    });
  return [title, ...rows];
}
