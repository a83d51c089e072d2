/** A bar for each weight, and a mark at the mass that E sent. W moves the bar to the mark. */

import { h, set, write } from "../dom.ts";
import { colourAmong } from "../palette.ts";
import type { Picture } from "../picture.ts";
import type { Store } from "../store.ts";

/** More weights than this have no room for a bar beside each, and get a thin one under it. */
const MOST_ROOMY = 10;
const ONE_COLUMN = 5;

export class Weights {
  element: HTMLElement;
  #store: Store;
  #k = 0;
  #list = h("div", { class: "lem-bars" });
  #rows: { row: HTMLElement; bar: HTMLElement; mark: HTMLElement; value: HTMLElement }[] = [];

  constructor(store: Store, focusOn: (component: number | null) => void) {
    this.#store = store;
    this.#list.addEventListener("pointermove", ({ target }) => {
      const j = this.#rows.findIndex(({ row }) => row.contains(target as Node));
      focusOn(j < 0 ? null : j);
    });
    this.#list.addEventListener("pointerleave", () => focusOn(null));
    const key = h(
      "span",
      { class: "lem-right lem-label" },
      h("i", { class: "lem-mass-key" }),
      "mass from E",
    );
    const title = h("div", { class: "lem-row" }, h("b", {}, "Weights ω"), key);
    this.element = h("div", { class: "lem-panel lem-weights" }, title, this.#list);
  }

  update(): void {
    const { weights } = this.#store.frames[0].note;
    const { k } = this.#store.runs[0].info;
    if (weights.length !== this.#rows.length || k !== this.#k) {
      this.#k = k;
      // Where the word does not fit, the noise goes by the label that `predict` gives it.
      const noise = weights.length > ONE_COLUMN ? "-1" : "noise";
      this.element.classList.toggle("lem-named", weights.length > k && noise === "noise");
      this.#rows = weights.map((_, j) => {
        const bar = h("div", { class: "lem-bar" });
        const [mark, value] = [h("i", { class: "lem-mass" }), h("span", { class: "lem-weight" })];
        const row = h(
          "div",
          { class: "lem-weight-row", style: `--lem-c: ${colourAmong(k, j)}` },
          j < k ? h("b", {}, String(j)) : h("b", { title: "noise" }, noise),
          h("div", { class: "lem-lane" }, bar, mark),
          value,
        );
        return { row, bar, mark, value };
      });
      this.#list.replaceChildren(...this.#rows.map(({ row }) => row));
      this.#list.style.setProperty("--lem-columns", String(Math.ceil(weights.length / ONE_COLUMN)));
      this.element.classList.toggle("lem-compact", weights.length > MOST_ROOMY);
    }
    this.#write(weights);
  }

  #write(weights: number[]): void {
    this.#rows.forEach(({ row, value }, j) => {
      const text = weights[j].toFixed(3);
      if (weights.length > MOST_ROOMY)
        write(value, weights[j] ? text.replace(/^0|(?<=^1\.00)0/, "") : "0");
      else write(value, weights[j] ? text : "empty");
      set(row, { "data-weight": weights[j] });
    });
  }

  draw({ weights, mass }: Picture, focus: number | null): void {
    if (this.#store.overlay?.poses) this.#write(weights);
    // Full width is a weight of 2.4 / k, which keeps the scale still unless some weight passes that.
    const full = Math.min(1, Math.max(2.4 / weights.length, ...weights, ...mass));
    this.#rows.forEach(({ row, bar, mark }, j) => {
      row.classList.toggle("lem-dim", (focus ?? j) !== j);
      bar.style.width = `${(100 * weights[j]) / full}%`;
      mark.style.left = `${(100 * mass[j]) / full}%`;
      mark.hidden = this.#store.index === 0;
    });
  }
}
