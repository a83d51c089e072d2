/** The plane shaded by membership, from the pixels that Python sent. */

import { fromBase64 } from "../codec.ts";
import { h, s } from "../dom.ts";
import type { Shade } from "../protocol.ts";
import type { Drawing } from "./sheet.ts";

const addresses = new WeakMap<Shade, string>();

function addressOf(shade: Shade): string {
  const image = new ImageData(new Uint8ClampedArray(fromBase64(shade.pixels).buffer), shade.width);
  const canvas = h("canvas", { width: image.width, height: image.height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.toDataURL();
}

export function shading(shade: Shade | null, { x, y, box }: Drawing): SVGElement[] {
  if (!shade || !x || !box) return [];
  if (!addresses.has(shade)) addresses.set(shade, addressOf(shade));
  const [left, right] = shade.window[0].map(x);
  const [bottom, top] = y ? shade.window[1].map(y) : [box.bottom, box.top];
  const size = { x: left, y: top, width: right - left, height: bottom - top };
  const href = addresses.get(shade);
  return [s("image", { class: "lem-shade", ...size, preserveAspectRatio: "none", href })];
}
