/** The stages of one view, one for each lane, under one zoom. */

import { type ZoomTransform, zoomIdentity } from "d3-zoom";
import { button, h, set } from "../dom.ts";
import type { Picture } from "../picture.ts";
import type { Player } from "../player.ts";
import type { Store } from "../store.ts";
import type { Tool } from "./gestures.ts";
import { type Shared, Stage } from "./stage.ts";

export type { Tool };

export class Stages implements Shared {
  element: HTMLElement;
  store: Store;
  player: Player;
  repaint: () => void;
  signal: AbortSignal;
  tool: Tool = "move";
  zoom = zoomIdentity;
  showAll = false;
  #stages: Stage[] = [];
  #framing = "";
  #hasStrays = false;
  #buttons: HTMLElement;

  constructor(store: Store, player: Player, repaint: () => void, signal: AbortSignal) {
    this.signal = signal;
    this.store = store;
    this.player = player;
    this.repaint = repaint;
    const named = (label: string, name: string, action: () => void): HTMLElement =>
      set(button(label, name, action), { "aria-label": name });
    this.#buttons = h(
      "div",
      { class: "lem-group lem-camera" },
      named("+", "Zoom in", () => this.#zoomBy(1.5)),
      named("−", "Zoom out", () => this.#zoomBy(1 / 1.5)),
      named("Fit", "Fit the view to the data; again, to include far outliers", () => {
        this.showAll = this.#hasStrays && this.zoom === zoomIdentity && !this.showAll;
        this.zoomTo(zoomIdentity);
      }),
    );
    this.element = h("div", { class: "lem-stages" }, this.#buttons);
  }

  zoomTo(transform: ZoomTransform): void {
    this.zoom = transform;
    for (const stage of this.#stages) stage.setZoom(transform);
    this.repaint();
  }

  update(): void {
    const { lanes, scene, view } = this.store;
    if (lanes.length !== this.#stages.length) {
      this.#stages = lanes.map(() => new Stage(this));
      this.element.replaceChildren(...this.#stages.map(({ element }) => element), this.#buttons);
      this.element.style.setProperty("--lem-columns", String(lanes.length > 4 ? 3 : lanes.length));
    }
    this.#buttons.hidden = view === "images" || view === "transport";
    const framing = JSON.stringify([scene.extent, view, lanes.length]);
    if (framing === this.#framing) return;
    this.#framing = framing;
    this.#hasStrays = scene.points.some((value, i) => {
      const [low, high] = scene.extent[i % scene.dimensions];
      return value < low || value > high;
    });
    this.showAll = false;
    this.zoomTo(zoomIdentity);
  }

  /** False until the page has given the stages a size. */
  draw(pictures: Picture[]): boolean {
    return this.#stages.map((stage, i) => stage.draw(pictures[i], i)).every(Boolean);
  }

  #zoomBy(factor: number): void {
    const { clientWidth, clientHeight } = this.#stages[0].element;
    const [x, y] = this.zoom.invert([clientWidth / 2, clientHeight / 2]);
    this.zoomTo(this.zoom.translate(x, y).scale(factor).translate(-x, -y));
  }
}
