/** Which controls are on offer. Their names are those of `_workbench/controls.py`. */

import { set } from "../dom.ts";
import type { Live } from "../protocol.ts";

export const control = <T extends Element>(name: string, element: T): T =>
  set(element, { "data-control": name });

export const pressed = <T extends Element>(element: T, on: boolean): T =>
  set(element, { "aria-pressed": String(on) });

export function offerControls(root: HTMLElement, { shown, tucked }: Live["controls"]): void {
  for (const element of root.querySelectorAll<HTMLElement>("[data-control]")) {
    const name = element.dataset.control ?? "";
    element.classList.toggle("lem-off", !shown.includes(name) && !tucked.includes(name));
  }
}
