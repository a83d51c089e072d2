/** L, B and G over the steps, with a cursor. Compared runs show L alone, which they share. */

import { type ChartScale, chartScale, roomFor, type Series } from "../chart-scale.ts";
import { floats } from "../codec.ts";
import { button, h, renew, type Size, s, set, watchSize } from "../dom.ts";
import type { Player } from "../player.ts";
import type { Bytes } from "../protocol.ts";
import { B, G, iterationAt, L, LAM, lengthOf, valueAt } from "../steps.ts";
import type { Store } from "../store.ts";
import { axes, changesOfLam, claims, curve, layOut, type Plot, strides } from "./chart-marks.ts";
import { Legend, strokeOf } from "./legend.ts";

/** The exact EM's L, beside an audited run's. */
function exactSeries(data: Bytes): Series[] {
  const values = Float64Array.from([...floats(data)].flatMap((value) => [value, value, value, 1]));
  return values.length ? [{ values, curves: [L], shift: 0 }] : [];
}

export class Chart {
  element: HTMLElement;
  scale!: ChartScale;
  #store: Store;
  #legend = new Legend();
  // Layers, so that a moving cursor leaves the curves' pixels alone.
  #curves = s("svg", { role: "img", "aria-label": "Chart of L, B and G. Click to go to a step." });
  #veil = h("div", { class: "lem-veil" });
  #axes = s("svg");
  #cursor = s("svg", { class: "lem-cursor" });
  #size: Size;
  #near = false;
  #main: Series[] = [];
  #faint: Series[] = [];
  #exact: Series[] = [];
  #branches: unknown;
  #drawn = "";
  #plot: Plot | null = null;

  constructor(store: Store, player: Player, changed: () => void, signal: AbortSignal) {
    this.#store = store;
    const zoom = button("Zoom", "Show only the iterations around the cursor", () => {
      this.#near = !this.#near;
      set(zoom, { "aria-pressed": String(this.#near) });
      changed();
    });
    set(zoom, { class: "lem-zoom", "data-control": "zoom", "aria-pressed": "false" });
    const area = h(
      "div",
      { class: "lem-plot" },
      this.#curves,
      this.#veil,
      this.#axes,
      this.#cursor,
      zoom,
    );
    const seek = (event: PointerEvent): void => {
      if (!this.#plot || event.target === zoom) return;
      const { left, width } = area.getBoundingClientRect();
      const index = Math.round(
        this.#plot.x.invert(((event.clientX - left) * this.#size.width) / width),
      );
      player.scrub(Math.max(0, Math.min(index, store.last)));
    };
    area.addEventListener("pointerdown", (event) => event.button === 0 && seek(event));
    area.addEventListener(
      "pointermove",
      (event) => event.buttons === 1 && !this.#near && seek(event),
    );
    this.#size = watchSize(area, changed, signal);
    this.element = h("div", { class: "lem-panel lem-chart" }, this.#legend.element, area);
  }

  update(): void {
    const { runs, branches, live, last, index } = this.#store;
    const curves = runs.length > 1 ? [L] : [L, B, G];
    this.#main = runs.map(({ values }) => ({ values, curves, shift: 0 }));
    if (branches !== this.#branches || runs.length > 1) {
      this.#branches = runs.length > 1 ? null : branches;
      const own = branches.find(({ id }) => id === live.branch)?.offset ?? 0;
      this.#faint = branches.flatMap(({ values, offset }) =>
        values && runs.length === 1
          ? [{ values: floats(values), curves: [L], shift: offset - own }]
          : [],
      );
    }

    const exact = runs.length > 1 ? [] : exactSeries(runs[0].info.exact);
    this.#exact = exact;
    if (this.#near) {
      const first = Math.max(0, 6 * Math.floor((iterationAt(index) - 1) / 2));
      this.scale = chartScale([...this.#main, ...exact], [], first, first + 9);
    } else {
      const first = Math.min(0, ...this.#faint.map(({ shift }) => shift));
      const ends = this.#faint.map(({ values, shift }) => lengthOf(values) - 1 + shift);
      this.scale = chartScale(
        [...this.#main, ...exact],
        this.#faint,
        first,
        Math.max(roomFor(last, live.ended), ...ends),
      );
    }
    const order = Math.floor(Math.log10(this.scale.high - this.scale.knee));
    this.#legend.update(this.#store, Math.max(4, Math.min(8, 2 - order)));
  }

  draw(scale: ChartScale, cursor: number): void {
    if (!this.#size.width || !this.#size.height) return;
    const key = JSON.stringify([scale, this.#size, this.#store.live.key]);
    if (key !== this.#drawn || !this.#plot) this.#plot = this.#drawStill(scale);
    this.#drawn = key;

    const { x, y, top, floor } = this.#plot;
    const at = x(cursor);
    this.#veil.style.transform = `translateX(${at}px)`;
    const dots = this.#main.flatMap(({ values, curves }, run) =>
      curves.flatMap((which) => {
        const { index } = this.#store.frames[run];
        const value = valueAt(values, index, which);
        if (Number.isNaN(value) || Math.abs(cursor - index) > 0.5) return [];
        const stroke = strokeOf(which, 0, this.#main.length > 1);
        return [s("circle", { ...stroke, cx: at, cy: y(value), r: which === L ? 5.5 : 4 })];
      }),
    );
    renew(this.#cursor, [s("line", { x1: at, x2: at, y1: top, y2: floor }), ...dots]);
  }

  #drawStill(scale: ChartScale): Plot {
    const [{ values }] = this.#main;
    const scheduled = values.some((lam, i) => i % 4 === LAM && lam !== values[LAM]);
    const plot = layOut(scale, this.#size, scheduled ? 20 : 8);
    const comparing = this.#main.length > 1;
    this.#curves.replaceChildren(
      ...this.#main.flatMap((series, run) =>
        series.curves.flatMap((which) =>
          curve(plot, series, which, strokeOf(which, run, comparing), !comparing),
        ),
      ),
    );
    this.#curves.style.clipPath = `inset(0 0 18px ${plot.left}px)`;
    const earlier = (this.#near ? [] : this.#faint).flatMap((series) =>
      curve(plot, series, L, { class: "lem-curve-earlier" }, false),
    );
    const longer = comparing ? [] : strides(plot, floats(this.#store.runs[0].info.strides));
    const audit = [
      ...this.#exact.flatMap((series) =>
        curve(plot, series, L, { class: "lem-curve-exact" }, false),
      ),
      ...(comparing ? [] : claims(plot, floats(this.#store.runs[0].info.claimed))),
    ];
    const lams = changesOfLam(plot, values);
    const frame = axes(plot, this.#store.branchedAt > 0);
    renew(this.#axes, [...frame, ...lams, ...longer, ...earlier, ...audit]);
    return plot;
  }
}
