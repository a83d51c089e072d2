/** The two dialogs: the code of a run, and the choice of columns. */

import { button, h, write } from "../dom.ts";
import type { SceneMessage } from "../protocol.ts";

function dialog(
  name: string,
  words: Node,
  body: Node,
  ...actions: Node[]
): [HTMLElement, () => void] {
  const close = (): void => {
    element.hidden = true;
    element.closest<HTMLElement>(".lem-stepper")?.focus({ preventScroll: true });
  };
  const buttons = h(
    "span",
    { class: "lem-row lem-right" },
    ...actions,
    button("Close", "Close", close),
  );
  const element = h(
    "div",
    { class: "lem-dialog", role: "dialog", "aria-label": name, hidden: true },
    h("div", { class: "lem-row" }, words, buttons),
    body,
  );
  element.addEventListener("keydown", (event) => event.key === "Escape" && close());
  return [element, close];
}

/** Shows the code as well as copying it, since a browser may refuse the clipboard. */
export function codeDialog(): { element: HTMLElement; show(code: string): void } {
  const area = h("textarea", { readonly: true, wrap: "off", "aria-label": "Code for this run" });
  const status = h("span");
  const [element] = dialog("Code", status, area);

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

export function columnsDialog(fit: (columns: number[]) => void): {
  element: HTMLElement;
  show(choices: SceneMessage["choices"]): void;
} {
  const list = h("div", { class: "lem-choices" });
  const apply = button("Fit these", "Start a branch on these columns", () => {
    fit([...list.querySelectorAll<HTMLInputElement>(":checked")].map(({ value }) => Number(value)));
    close();
  });
  const [element, close] = dialog("Columns", h("span", {}, "The columns to fit:"), list, apply);
  element.classList.add("lem-small");

  function show(choices: SceneMessage["choices"]): void {
    list.replaceChildren(
      ...choices.map(([value, name, checked]) =>
        h("label", {}, h("input", { type: "checkbox", value, checked }), name),
      ),
    );
    element.hidden = false;
    apply.focus({ preventScroll: true });
  }
  return { element, show };
}
