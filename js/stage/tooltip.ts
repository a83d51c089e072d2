/** A point's row, place and memberships. */

import { membership } from "../codec.ts";
import { h } from "../dom.ts";
import { short, whole } from "../format.ts";
import { colourAmong } from "../palette.ts";
import { leftOver } from "../picture.ts";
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
  const where = !scene.numericColumns.length
    ? ""
    : ` (${place.join(", ")})${expected ? ", incomplete" : ""}`;
  const title = h("div", {}, h("b", {}, `Row ${whole(scene.rows[point])}`), where);
  if (hue) {
    const own = picture.memberships.subarray(point * k, (point + 1) * k).indexOf(1);
    return [title, h("div", {}, scene.classes?.names[own] ?? "No label")];
  }
  if (scene.known.has(point))
    return [title, h("div", {}, `Known to be in component ${scene.known.get(point)}`)];
  if (!frame.memberships) return [title, h("div", {}, "Not assigned yet")];
  const shares = Array.from(frame.memberships.subarray(point * k, (point + 1) * k), membership);
  // The noise's share is what rounded shares leave, so it is never known to be exactly 0.
  if (picture.weights.length > k) shares.push(Math.max(leftOver(shares, k, 0), 1e-9));
  const largest = shares
    .map((_, j) => j)
    .sort((a, b) => shares[b] - shares[a])
    .slice(0, MOST);
  const rows = largest
    .sort((a, b) => a - b)
    .map((j) => {
      const share = shares[j];
      const text = share === 0 ? "0" : share < 0.005 ? "< 0.01" : share.toFixed(2);
      const bar = h("i", { style: `width: ${60 * share}px; background: ${colourAmong(k, j)}` });
      return h(
        "div",
        { class: "lem-share" },
        h("b", {}, j < k ? String(j) : "-1"),
        h("span", {}, bar),
        h("span", {}, text),
      );
    });
  return [title, ...rows];
}
