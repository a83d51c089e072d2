/** L, B and G over the steps, with a cursor. Compared runs show L alone, which they share. */

import { scaleLinear } from "d3-scale";
import { type ChartScale, chartScale, heightOf, roomFor, type Series } from "../chart-scale.ts";
import { floats } from "../codec.ts";
import { button, h, s, set } from "../dom.ts";
import { fixed, relation, short, tickLabels } from "../format.ts";
import { line } from "../geometry.ts";
import type { Player } from "../player.ts";
import type { Point } from "../protocol.ts";
import { B, G, iterationAt, L, LAM, lengthOf, phaseAt, valueAt } from "../steps.ts";
import type { Store } from "../store.ts";

const NAMES = ["G", "B", "L"];
const DASHES = ["", "7 4", "2 3", "10 3 2 3", "14 5", "1 6"];
const [BOTTOM, RIGHT] = [22, 10];
let clips = 0;

export class Chart {
  element: HTMLElement;
  #store: Store;
  #legend = h("div", { class: "lem-legend" });
  #plot = h("div", { class: "lem-plot" });
  #still = s("g");
  #cursor = s("g", { class: "lem-cursor" });
  #past = s("rect", { y: -10, height: "200%" });
  #frame = s("rect");
  #id = `lem-clip-${Math.random().toString(36).slice(2)}-${clips++}`;
  #near = false;
  #main: Series[] = [];
  #faint: Series[] = [];
  #branches: unknown;
  #drawn = "";
  /** The margin above the plot, where changes of λ are named. */
  #top = 8;
  #x = scaleLinear();

  constructor(store: Store, player: Player, changed: () => void) {
    this.#store = store;
    const zoom = button("Zoom", "Show only the iterations around the cursor", () => {
      this.#near = !this.#near;
      set(zoom, { "aria-pressed": String(this.#near) });
      changed();
    });
    const svg = s(
      "svg",
      { role: "img", "aria-label": "Chart of L, B and G. Click to go to a step." },
      s("clipPath", { id: `${this.#id}-past` }, this.#past),
      s("clipPath", { id: `${this.#id}-frame` }, this.#frame),
      this.#still,
      this.#cursor,
    );
    const seek = (event: PointerEvent): void => {
      const index = Math.round(this.#x.invert(event.clientX - svg.getBoundingClientRect().left));
      player.goto(Math.max(0, Math.min(index, store.last)));
    };
    svg.addEventListener("pointerdown", (event) => event.button === 0 && seek(event));
    svg.addEventListener(
      "pointermove",
      (event) => event.buttons === 1 && !this.#near && seek(event),
    );
    this.#plot.append(svg, set(zoom, { class: "lem-zoom", "aria-pressed": "false" }));
    this.element = h("div", { class: "lem-panel lem-chart" }, this.#legend, this.#plot);
  }

  update(): void {
    const { lanes, branches, live, frames } = this.#store;
    const comparing = lanes.length > 1;
    this.#main = lanes.map(({ values }) => ({
      values,
      curves: comparing ? [L] : [L, B, G],
      shift: 0,
    }));
    if (branches !== this.#branches) {
      this.#branches = branches;
      const own = branches.find(({ id }) => id === live.branch)?.offset ?? 0;
      this.#faint = branches.flatMap(({ values, offset }) =>
        values ? [{ values: floats(values), curves: [L], shift: offset - own }] : [],
      );
    }

    const { values } = lanes[0];
    this.#top = values.some((lam, i) => i % 4 === LAM && lam !== values[LAM]) ? 20 : 8;
    const { knee, high } = this.scale();
    const decimals = Math.max(4, Math.min(8, 2 - Math.floor(Math.log10(high - knee))));

    const entry = (curve: number, lane: number, name: string, remark: string): HTMLElement => {
      const value = valueAt(lanes[lane].values, frames[lane].index, curve);
      return h(
        "div",
        { class: `lem-entry lem-${NAMES[curve]}`, "data-value": value },
        s(
          "svg",
          {},
          s("path", {
            d: "M0,8H24",
            class: this.#classOf(curve),
            "stroke-dasharray": comparing && DASHES[lane],
          }),
        ),
        h(
          "span",
          { class: "lem-name", title: `${name} ${remark}` },
          h("b", {}, name),
          ` ${remark}`,
        ),
        h("span", { class: "lem-value" }, fixed(value, decimals)),
      );
    };
    const lam = valueAt(lanes[0].values, frames[0].index, LAM);
    this.#legend.replaceChildren(
      ...(comparing
        ? live.compare.map((value, lane) => entry(L, lane, "L", `at λ = ${short(value)}`))
        : [
            entry(L, 0, "L", "log-likelihood"),
            entry(B, 0, "B", `Prop. 2 (${relation(lam, lanes[0].info.entropic)})`),
            entry(G, 0, "G", "free energy (G ≤ B)"),
          ]),
    );
  }

  scale(): ChartScale {
    const { last, live, index } = this.#store;
    if (this.#near) {
      const first = Math.max(0, 6 * Math.floor((iterationAt(index) - 1) / 2));
      return chartScale(this.#main, [], first, first + 9);
    }
    const faint = this.#main.length > 1 ? [] : this.#faint;
    const first = Math.min(0, ...faint.map(({ shift }) => shift));
    const ends = faint.map(({ values, shift }) => lengthOf(values) - 1 + shift);
    return chartScale(this.#main, faint, first, Math.max(roomFor(last, live.ended), ...ends));
  }

  draw(scale: ChartScale, cursor: number): void {
    const { clientWidth: width, clientHeight: height } = this.#plot;
    if (!width || !height) return;
    const y = (value: number): number =>
      height - BOTTOM - heightOf(scale, value) * (height - BOTTOM - this.#top);
    const key = JSON.stringify([scale, width, height, this.#store.live.key]);
    if (key !== this.#drawn) this.#drawStill(scale, width, height, y);
    this.#drawn = key;

    const x = this.#x(cursor);
    set(this.#past, { width: Math.max(x + 4, 0) });
    const dots = this.#main.flatMap(({ values, curves }, lane) =>
      curves.flatMap((curve) => {
        const { index } = this.#store.frames[lane];
        const value = valueAt(values, index, curve);
        const shown = !Number.isNaN(value) && Math.abs(cursor - index) < 0.5;
        return shown
          ? [
              s("circle", {
                cx: x,
                cy: y(value),
                r: curve === L ? 5.5 : 4,
                class: this.#classOf(curve),
              }),
            ]
          : [];
      }),
    );
    this.#cursor.replaceChildren(
      s("line", { x1: x, x2: x, y1: this.#top, y2: height - BOTTOM }),
      ...dots,
    );
  }

  #classOf(curve: number): string {
    return this.#store.lanes.length > 1 ? "lem-curve-compared" : `lem-curve-${NAMES[curve]}`;
  }

  #drawStill(scale: ChartScale, width: number, height: number, y: (value: number) => number): void {
    const floor = height - BOTTOM;
    const ticks = scaleLinear([scale.knee, scale.high], [0, 1]).ticks(
      Math.max(2, (y(scale.knee) - this.#top) / 42),
    );
    const labels = tickLabels(ticks);
    const decimals = labels[0]?.split(".")[1]?.length ?? 0;
    const left = Math.max(46, 10 + 7.2 * Math.max(...labels.map((label) => label.length)));
    const x = this.#x.domain([scale.first, scale.last]).range([left + 8, width - RIGHT]);
    set(this.#frame, { x: left, y: 0, width: Math.max(width - left, 0), height: floor + 4 });

    const axes: SVGElement[] = ticks.flatMap((tick, i) => [
      s("line", { class: "lem-grid", x1: left, x2: width - RIGHT, y1: y(tick), y2: y(tick) }),
      s(
        "text",
        { class: "lem-tick lem-end", x: left - 5, y: Math.min(y(tick) + 4, floor) },
        labels[i],
      ),
    ]);
    if (scale.band > 0.1) {
      const top = y(scale.knee);
      axes.push(
        s("rect", {
          class: "lem-band",
          x: left,
          y: top,
          width: Math.max(width - RIGHT - left, 0),
          height: floor - top,
        }),
        s(
          "text",
          { class: "lem-tick lem-end", x: left - 5, y: floor - 2 },
          scale.low > -100
            ? fixed(scale.low, decimals)
            : scale.low.toExponential(0).replace("-", "−").replace("+", ""),
        ),
        s(
          "text",
          { class: "lem-tick", x: (left + width) / 2 - 50, y: (top + floor) / 2 + 4 },
          "squeezed scale",
        ),
      );
    }
    axes.push(s("line", { class: "lem-axis", x1: left, x2: width - RIGHT, y1: floor, y2: floor }));
    axes.push(...this.#steps(scale, width, floor), ...this.#changesOfLam(floor));

    const paths = (series: Series, lane: number, kind?: string): SVGElement[] =>
      series.curves.flatMap((curve) => {
        const pieces = this.#pieces(series, curve, y);
        const name = kind ?? this.#classOf(curve);
        const stair = (piece: Point[]): Point[] =>
          curve === G
            ? piece.flatMap(
                (point, i) => (i ? [[point[0], piece[i - 1][1]], point] : [point]) as Point[],
              )
            : piece;
        const d = pieces.map((piece) => line(stair(piece))).join("");
        const dashes = this.#main.length > 1 && DASHES[lane];
        const stroke = s("path", { class: name, d, "stroke-dasharray": dashes });
        if (kind || dashes !== false) return [stroke];
        // A mark for each phase: zero-length lines with round ends, as large as there is room for.
        const size = Math.min(curve === L ? 9 : 6, 0.8 * (x(1) - x(0)) + (curve === L ? 3 : 0));
        const marks = pieces
          .flat()
          .map((point) => `${line([point])}h0`)
          .join("");
        return [
          stroke,
          s("path", { class: `${name} lem-dots`, d: marks, style: `stroke-width: ${size}px` }),
        ];
      });
    const main = this.#main.flatMap((series, lane) => paths(series, lane));
    const faint =
      this.#main.length > 1
        ? []
        : this.#faint.flatMap((series) => paths(series, 0, "lem-curve-earlier"));
    this.#still.replaceChildren(
      ...axes,
      s(
        "g",
        { "clip-path": `url(#${this.#id}-frame)` },
        ...faint,
        s("g", { class: "lem-future" }, ...main.map((path) => path.cloneNode())),
        s("g", { class: "lem-curves", "clip-path": `url(#${this.#id}-past)` }, ...main),
      ),
    );
  }

  /** B and G are broken off where λ changes, because they cannot be compared across that. */
  #pieces({ values, shift }: Series, curve: number, y: (value: number) => number): Point[][] {
    const pieces: Point[][] = [[]];
    for (let i = curve === G ? 1 : 0; i < lengthOf(values); i++) {
      if (curve !== L && i && valueAt(values, i, LAM) !== valueAt(values, i - 1, LAM))
        pieces.push([]);
      pieces[pieces.length - 1].push([this.#x(i + shift), y(valueAt(values, i, curve))]);
    }
    return pieces;
  }

  #steps({ first, last }: ChartScale, width: number, floor: number): SVGElement[] {
    const x = this.#x;
    const label = (index: number, text: string, kind = ""): SVGElement =>
      s("text", { class: `lem-tick lem-middle ${kind}`, x: x(index), y: floor + 16 }, text);
    if (x(1) - x(0) < (last > 28 ? 28 : 20)) {
      const ticks = scaleLinear([first / 3, last / 3], [0, 1]).ticks(width / 85);
      const whole = ticks.filter((t) => t >= 0 && Number.isInteger(t));
      return whole.map((t, i) => label(3 * t, i === 1 ? `iter. ${t}` : String(t)));
    }
    const labels: SVGElement[] = [];
    for (let i = Math.max(1, Math.ceil(first)); i <= last + 1e-6; i++) {
      labels.push(
        i % 3 === 1 ? label(i, `E${iterationAt(i)}`, "lem-strong") : label(i, phaseAt(i)),
      );
    }
    return labels;
  }

  #changesOfLam(floor: number): SVGElement[] {
    const { values } = this.#main[0];
    const [left, right] = this.#x.range();
    const marks: SVGElement[] = [];
    let free = left;
    for (let i = 1; i < lengthOf(values); i += 3) {
      const [lam, x] = [valueAt(values, i, LAM), this.#x(i - 0.5)];
      if (lam === valueAt(values, i - 1, LAM) || x < left || x > right) continue;
      marks.push(s("line", { class: "lem-lam-change", x1: x, x2: x, y1: this.#top, y2: floor }));
      if (x < free || x > right - 30) continue;
      marks.push(
        s("text", { class: "lem-tick", x: x - 8, y: this.#top - 4 }, `λ=${short(lam, 3)}`),
      );
      free = x + 56;
    }
    return marks;
  }
}
