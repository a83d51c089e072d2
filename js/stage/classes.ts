/** How the true classes are named on a stage, and the key to those names. */

import { h } from "../dom.ts";
import { colour } from "../palette.ts";

/** A key of more letters than this would crowd out the picture, so it goes under the caption. */
const LONGEST_KEY = 100;

const letter = (j: number): string =>
  (j < 26 ? "" : letter(Math.floor(j / 26) - 1)) + String.fromCharCode(65 + (j % 26));

/** Many classes with short names are easier to read without a key. */
const needNoKey = (names: string[]): boolean =>
  names.length > 12 && names.every((name) => name.length <= 3);

/** Classes go by letters where they can, so that they are not taken for components. */
export const classMark = (names: string[], j: number): string =>
  needNoKey(names) ? names[j] : letter(j);

export const hasLongKey = (names: string[]): boolean =>
  !needNoKey(names) && names.reduce((sum, name) => sum + name.length + 8, 0) > LONGEST_KEY;

/** `hue` is the place in the palette of the first class's colour. */
export function classKey(names: string[], hue: number): HTMLElement {
  const entries = names.map((name, j) =>
    h(
      "span",
      { class: "lem-class", style: `--lem-c: ${colour(hue + j)}` },
      `${letter(j)} = ${name}${j < names.length - 1 ? ", " : ""}`,
    ),
  );
  return h("span", { class: "lem-classes" }, h("span", {}, "True: "), ...entries);
}

/** What stands above the picture of the classes. */
export function classTitle(names: string[], hue: number): HTMLElement {
  if (needNoKey(names)) return h("span", { class: "lem-classes" }, "True classes, by their labels");
  if (hasLongKey(names)) return h("span", { class: "lem-classes" }, "True classes (key below)");
  return classKey(names, hue);
}
