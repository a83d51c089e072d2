/** Measuring and fitting the text of SVG labels, which the browser does not wrap. */

import { s } from "../dom.ts";

/** In pixels: the type of ticks and of axis names, and the least that a label may shrink to. */
export const [TICK_TYPE, NAME_TYPE, SMALLEST_TYPE] = [12.5, 14, 11];
/** The distance between lines, as a multiple of the type's size. */
export const LEADING = 1.18;

const MOST_REMEMBERED = 50_000;
const widths = new Map<string, number>();
let ruler: CanvasRenderingContext2D | null = null;

/** Measure in this element's font from now on. Each host supplies its own. */
export function useFontOf(element: Element): void {
  ruler ??= document.createElement("canvas").getContext("2d") as CanvasRenderingContext2D;
  const before = ruler.font;
  ruler.font = `100px ${getComputedStyle(element).fontFamily}`;
  if (ruler.font !== before) widths.clear();
}

export function textWidth(text: string, size = TICK_TYPE): number {
  let width = widths.get(text);
  if (width === undefined) {
    if (widths.size > MOST_REMEMBERED) widths.clear();
    // The widget sets all digits at the width of a 0, and a canvas does not.
    width = ruler ? ruler.measureText(text.replace(/\d/g, "0")).width / 100 : 0.6 * text.length;
    widths.set(text, width);
  }
  return width * size;
}

export const widest = (texts: string[], size = TICK_TYPE): number =>
  texts.reduce((most, text) => Math.max(most, textWidth(text, size)), 0);

/** The largest type, up to `size`, in which the text fits; or else the smallest allowed. */
export const typeFor = (texts: string[], room: number, size: number): number =>
  Math.max(SMALLEST_TYPE, Math.min(size, room / widest(texts, 1)));

/** The last resort. It drops the middle, since names often differ only at their ends. */
export function cut(text: string, room: number, size = TICK_TYPE): string {
  const letters = [...text];
  let result = text;
  for (let kept = Math.min(letters.length - 1, 200); kept > 2; kept--) {
    if (textWidth(result, size) <= room + 0.01) break;
    const [head, tail] = [letters.slice(0, Math.ceil(kept / 2)), letters.slice(-(kept >> 1))];
    result = `${head.join("")}…${tail.join("")}`;
  }
  return result;
}

/** The text in at most so many lines, broken between words. Null if it does not fit. */
export function wrapped(
  text: string,
  room: number,
  most: number,
  size = TICK_TYPE,
): string[] | null {
  const fits = (line: string): boolean => textWidth(line.trimEnd(), size) <= room + 0.01;
  if (fits(text)) return [text];
  const lines = [""];
  for (const word of text.split(/(?<=[ _])/)) {
    if (fits(lines[lines.length - 1] + word)) lines[lines.length - 1] += word;
    else if (lines.length < most && fits(word)) lines.push(word);
    else return null;
  }
  return lines;
}

/** Lines of text, of which the first has its baseline at the origin of `transform`. */
export function textBlock(
  lines: string[],
  kind: string,
  transform: string,
  size: number,
): SVGElement {
  const spans = lines.map((line, i) => s("tspan", { x: 0, y: i * LEADING * size }, line));
  const look = { class: kind, transform, style: `font-size: ${size}px` };
  return s("text", look, ...(lines.length > 1 ? spans : lines));
}
