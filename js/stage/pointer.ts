/** The pointer's work on one stage: hovering, selecting, dragging, panning and zooming. */

import { select } from "d3-selection";
import { type ZoomTransform, zoom } from "d3-zoom";
import { h } from "../dom.ts";
import type { Point } from "../protocol.ts";
import { type Gesture, gestureAt, nearest } from "./gestures.ts";
import { type Drawing, drawnCount, type Sheet } from "./sheet.ts";
import type { Shared } from "./stage.ts";
import { describePoint } from "./tooltip.ts";

export class Pointer {
  gesture: Gesture | null = null;
  preview: Sheet["preview"] = null;
  #shared: Shared;
  #surface: HTMLElement;
  #layer: SVGSVGElement;
  #tooltip = h("div", { class: "lem-tooltip", role: "tooltip", hidden: true });
  #last: { sheet: Sheet; drawing: Drawing } | null = null;
  #place: Point | null = null;
  #pressedAt: Point = [0, 0];
  #held = false;

  /** Zooming listens on the SVG `layer`, where d3 allows for any scaling of the page. */
  constructor(shared: Shared, surface: HTMLElement, layer: SVGSVGElement) {
    [this.#shared, this.#surface, this.#layer] = [shared, surface, layer];
    surface.append(this.#tooltip);
    surface.addEventListener("pointerdown", (event) => this.#press(event));
    surface.addEventListener("pointermove", (event) => this.#move(event));
    surface.addEventListener("pointerup", (event) => this.#release(event));
    surface.addEventListener("pointercancel", () => this.#forget());
    surface.addEventListener("pointerleave", () => {
      this.#place = null;
      this.#tooltip.hidden = true;
      shared.focusOn(null);
    });
    const behaviour = zoom<SVGSVGElement, unknown>()
      .scaleExtent([0.05, 1e9])
      .extent(() => [
        [0, 0],
        [surface.clientWidth, surface.clientHeight],
      ])
      .filter((event) => {
        if (!this.#last?.drawing.box || this.#held || event.button) return false;
        // Until the widget is clicked, the wheel scrolls the notebook past it.
        return (
          event.type !== "wheel" || event.ctrlKey || !!surface.closest(".lem-stepper:focus-within")
        );
      })
      .on("zoom", ({ transform, sourceEvent }) => sourceEvent && shared.zoomTo(transform));
    select(layer).call(behaviour).on("dblclick.zoom", null);
  }

  setZoom(transform: ZoomTransform): void {
    select(this.#layer).property("__zoom", transform);
  }

  /** Call after each drawing. */
  follow(sheet: Sheet, drawing: Drawing): void {
    this.#last = { sheet, drawing };
    this.#hover();
  }

  #at({ clientX, clientY }: PointerEvent): Point {
    const [{ left, top }, scale] = [this.#surface.getBoundingClientRect(), this.#shared.scale()];
    return [(clientX - left) / scale, (clientY - top) / scale];
  }

  #pointAt(at: Point | null): number {
    const place = this.#last?.drawing.place;
    if (!this.#last || !at || !place || this.#shared.tool !== "move") return -1;
    return nearest(drawnCount(this.#last.sheet), place, at, 9);
  }

  #gestureAt(at: Point): Gesture | null {
    const { store, tool } = this.#shared;
    if (!this.#last || this.#last.sheet.hue || !store.link.usable) return null;
    // Compared runs share their start, so only there can a component be moved for all of them.
    if (tool === "move" && store.runs.length > 1 && store.index > 0) return null;
    return gestureAt(at, tool, this.#last.sheet, this.#last.drawing);
  }

  #press(event: PointerEvent): void {
    const { store, player, repaint } = this.#shared;
    this.#surface.closest<HTMLElement>(".lem-stepper")?.focus({ preventScroll: true });
    this.#pressedAt = this.#at(event);
    const gesture = event.button === 0 ? this.#gestureAt(this.#pressedAt) : null;
    if (!gesture) return;
    event.preventDefault();
    if (player.playing) player.goto(store.index);
    [this.gesture, this.#held, this.preview] = [gesture, true, null];
    this.#surface.setPointerCapture(event.pointerId);
    this.#shared.focusOn(null); // A preview is about all of them.
    gesture.move(this.#pressedAt);
    repaint();
  }

  #move(event: PointerEvent): void {
    const { store, repaint, tool } = this.#shared;
    const { gesture } = this;
    this.#place = this.#at(event);
    if (!gesture || !this.#held) {
      const mark = (event.target as Element).closest<SVGElement>("[data-component]");
      this.#shared.focusOn(mark && tool === "move" ? Number(mark.dataset.component) : null);
      this.#surface.style.cursor = this.#gestureAt(this.#place)?.cursor ?? "";
      this.#hover();
      return;
    }
    gesture.move(this.#place);
    const drag = gesture.drag?.();
    if (drag) {
      store.ask({ type: "preview", ...drag }, (reply) => {
        if (reply?.path && this.gesture === gesture) this.preview = reply.path;
        repaint();
      });
    }
    repaint();
  }

  #release(event: PointerEvent): void {
    const { gesture } = this;
    const { store } = this.#shared;
    const [x, y] = this.#at(event);
    const command = this.#held ? gesture?.result() : null;
    if (command) {
      // The gesture stays on screen until Python's answer takes its place.
      this.#held = false;
      store.ask(command, () => this.gesture === gesture && this.#forget());
      return;
    }
    if (this.#held) this.#forget();
    const still = Math.hypot(x - this.#pressedAt[0], y - this.#pressedAt[1]) <= 3;
    const point = still && event.button === 0 ? this.#pointAt([x, y]) : -1;
    if (point < 0 || store.runs.length > 1 || !store.live.controls.shown.includes("numbers"))
      return;
    const row = store.scene.rows[point];
    const again = row === store.live.selected?.row && store.numbers;
    store.ask({ type: "set", name: "selected", value: again ? null : row });
  }

  #forget(): void {
    [this.gesture, this.#held, this.preview] = [null, false, null];
    this.#shared.repaint();
  }

  #hover(): void {
    const [last, at] = [this.#last, this.gesture ? null : this.#place];
    const point = this.#pointAt(at);
    const column = at && last?.drawing.nameAt?.(at[0]);
    this.#tooltip.hidden = point < 0 && !column;
    if (this.#tooltip.hidden || !last || !at) return;
    const { sheet, drawing } = last;
    const [x, y] = drawing.place?.(point) ?? at;
    this.#tooltip.replaceChildren(...(column ? [column] : describePoint(sheet, point)));
    const shift = [
      x > sheet.width / 2 ? "calc(-100% - 12px)" : "12px",
      y > sheet.height / 2 ? "-100%" : "0",
    ];
    const transform = `translate(${shift})`;
    Object.assign(this.#tooltip.style, { left: `${x}px`, top: `${y}px`, transform });
  }
}
