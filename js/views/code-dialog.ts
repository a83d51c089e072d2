/** Shows the code as well as copying it, since a browser may refuse the clipboard. */

import { button, h, write } from "../dom.ts";

export function codeDialog(): { element: HTMLElement; show(code: string): void } {
  const area = h("textarea", { readonly: true, wrap: "off", "aria-label": "Code for this run" });
  const status = h("span");
  const close = (): void => {
    element.hidden = true;
    element.closest<HTMLElement>(".lem-stepper")?.focus({ preventScroll: true });
  };
  const bar = h(
    "div",
    { class: "lem-row" },
    status,
    h("span", { class: "lem-right" }, button("Close", "Close", close)),
  );
  const element = h(
    "div",
    { class: "lem-dialog", role: "dialog", "aria-label": "Code", hidden: true },
    bar,
    area,
  );
  element.addEventListener("keydown", (event) => event.key === "Escape" && close());

  function show(code: string): void {
    element.hidden = false;
    area.value = code;
    area.focus({ preventScroll: true });
    area.setSelectionRange(0, code.length, "backward");
    area.scrollTop = 0;
    write(status, "Press Ctrl+C or ⌘C to copy.");
    navigator.clipboard?.writeText(code).then(
      () => write(status, "Copied to the clipboard."),
      () => {},
    );
  }
  return { element, show };
}
