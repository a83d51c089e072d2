/** One run's picture: its layers, its labels, and the pointer's work on it. */

import { select } from "d3-selection";
import { type ZoomBehavior, type ZoomTransform, zoom } from "d3-zoom";
import { h, renew, type Size, s, set, watchSize, write } from "../dom.ts";
import { fixed, short, whole } from "../format.ts";
import { colour } from "../palette.ts";
import type { Picture } from "../picture.ts";
import type { Player } from "../player.ts";
import type { Point } from "../protocol.ts";
import type { Store } from "../store.ts";
import { endingAt } from "../views/header.ts";
import { type Gesture, gestureAt, nearest, type Tool } from "./gestures.ts";
import { histogram } from "./histogram.ts";
import { images } from "./images.ts";
import { plan } from "./plan.ts";
import { profiles } from "./profiles.ts";
import { scatter } from "./scatter.ts";
import { type Drawing, drawnCount, type Sheet } from "./sheet.ts";
import { describePoint } from "./tooltip.ts";

const PAINTERS = { scatter, histogram, profiles, images, transport: plan };

/** What the stages of one view have in common. */
export interface Shared {
  store: Store;
  player: Player;
  tool: Tool;
  zoom: ZoomTransform;
  showAll: boolean;
  signal: AbortSignal;
  repaint(): void;
  zoomTo(transform: ZoomTransform): void;
}

export class Stage {
  element: HTMLElement;
  #shared: Shared;
  #title = h("div", { class: "lem-stage-title" });
  #under = s("svg");
  #canvas = h("canvas");
  #over = s("svg", { role: "img", "aria-label": "The data and the components" });
  #remarks = h("div", { class: "lem-remarks" });
  #tooltip = h("div", { class: "lem-tooltip", role: "tooltip", hidden: true });
  #surface = h(
    "div",
    { class: "lem-surface" },
    this.#under,
    this.#canvas,
    this.#over,
    this.#remarks,
    this.#tooltip,
  );
  #zoom: ZoomBehavior<HTMLDivElement, unknown>;
  #last: { sheet: Sheet; drawing: Drawing } | null = null;
  #pointer: Point | null = null;
  #gesture: Gesture | null = null;
  #held = false;
  #framing = { key: "", count: 0 };
  #size: Size;
  #preview: Sheet["preview"] = null;

  constructor(shared: Shared) {
    this.#shared = shared;
    this.element = h("div", { class: "lem-panel lem-stage" }, this.#title, this.#surface);
    const surface = this.#surface;
    this.#size = watchSize(surface, shared.repaint, shared.signal);
    surface.addEventListener("pointerdown", (event) => this.#press(event));
    surface.addEventListener("pointermove", (event) => this.#move(event));
    surface.addEventListener("pointerup", () => this.#release());
    surface.addEventListener("pointercancel", () => this.#forget());
    surface.addEventListener("pointerleave", () => {
      this.#pointer = null;
      this.#tooltip.hidden = true;
    });
    this.#zoom = zoom<HTMLDivElement, unknown>()
      .scaleExtent([0.05, 1e9])
      .filter((event) => {
        if (!this.#last?.drawing.box || this.#held || event.button) return false;
        // Until the widget is clicked, the wheel scrolls the notebook past it.
        return (
          event.type !== "wheel" || event.ctrlKey || !!surface.closest(".lem-stepper:focus-within")
        );
      })
      .on("zoom", ({ transform, sourceEvent }) => sourceEvent && shared.zoomTo(transform));
    select(surface).call(this.#zoom).on("dblclick.zoom", null);
  }

  setZoom(transform: ZoomTransform): void {
    select(this.#surface).property("__zoom", transform);
  }

  draw(picture: Picture, position: number): boolean {
    const { store, zoom, showAll } = this.#shared;
    const [lane, frame] = [store.lanes[position], store.frames[position]];
    this.#drawTitle(picture, position);
    const { width, height } = this.#size;
    if (width < 90 || height < 70) return false;

    const key = [store.scene.id, store.view, zoom, showAll, width, height, devicePixelRatio].join();
    if (key !== this.#framing.key) this.#framing = { key, count: this.#framing.count + 1 };
    const shapes = this.#gesture?.shapes?.(picture.shapes) ?? picture.shapes;
    const common = {
      width,
      height,
      scene: store.scene,
      lane,
      frame,
      zoom,
      showAll,
      canvas: this.#canvas,
      framing: this.#framing.count,
    };
    const sheet = { ...common, picture: { ...picture, shapes }, preview: this.#preview };
    const drawing = PAINTERS[store.view](sheet);
    const before = this.#last;
    this.#last = { sheet, drawing };

    const { box } = drawing;
    if (
      sheet.framing !== before?.sheet.framing ||
      `${drawing.y?.domain()}` !== `${before.drawing.y?.domain()}`
    ) {
      this.#under.replaceChildren(...(drawing.under?.() ?? []));
    }
    renew(this.#over, [...drawing.over, ...(this.#gesture?.marks?.() ?? [])]);
    this.#over.style.clipPath = box
      ? `inset(${box.top}px ${width - box.right}px ${height - box.bottom}px ${box.left}px)`
      : "";
    set(this.element, { "data-view": store.view });

    const { distance } = frame.note;
    const measure =
      distance === null
        ? ""
        : `: ${store.scene.dimensions > 1 ? "MW₂" : "W₂"} = ${fixed(distance, 3)}`;
    const truth = store.scene.truth && box ? `┄ truth${measure}` : "";
    const sampled = drawing.place && drawnCount(sheet) < store.scene.rowCount;
    const sample = sampled
      ? `a sample: ${whole(drawnCount(sheet))} of ${whole(store.scene.rowCount)} points`
      : "";
    write(this.#remarks, [truth, sample, ...(drawing.remarks ?? [])].filter(Boolean).join("  ·  "));
    this.#remarks.style.left = `${(box?.left ?? 0) + 6}px`;
    this.#hover();
    return true;
  }

  #drawTitle({ weights }: Picture, position: number): void {
    const { lanes, live, index } = this.#shared.store;
    this.#title.hidden = lanes.length < 2;
    if (this.#title.hidden) return;
    const bars = weights.map((weight, j) =>
      h("i", { style: `flex: ${weight}; background: ${colour(j)}` }),
    );
    this.#title.replaceChildren(
      h("b", {}, `λ = ${short(live.compare[position])}`),
      h("span", { class: "lem-stack", title: "Weights" }, ...bars),
      h("span", { class: "lem-ending" }, endingAt(lanes[position], index)),
    );
  }

  #at({ clientX, clientY }: PointerEvent): Point {
    const { left, top } = this.#surface.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  #gestureAt(at: Point): Gesture | null {
    const { store, tool } = this.#shared;
    if (!this.#last || !store.link.usable) return null;
    // Compared runs share their start, so only there can a component be moved for all of them.
    if (tool === "move" && store.lanes.length > 1 && store.index > 0) return null;
    return gestureAt(at, tool, this.#last.sheet, this.#last.drawing);
  }

  #press(event: PointerEvent): void {
    const { store, player, repaint } = this.#shared;
    this.element.closest<HTMLElement>(".lem-stepper")?.focus({ preventScroll: true });
    const gesture = event.button === 0 ? this.#gestureAt(this.#at(event)) : null;
    if (!gesture) return;
    event.preventDefault();
    if (player.playing) player.goto(store.index);
    [this.#gesture, this.#held, this.#preview] = [gesture, true, null];
    this.#surface.setPointerCapture(event.pointerId);
    gesture.move(this.#at(event));
    repaint();
  }

  #move(event: PointerEvent): void {
    const { store, repaint } = this.#shared;
    const gesture = this.#gesture;
    this.#pointer = this.#at(event);
    if (!gesture || !this.#held) {
      this.#surface.style.cursor = this.#gestureAt(this.#pointer)?.cursor ?? "";
      this.#hover();
      return;
    }
    gesture.move(this.#pointer);
    const drag = gesture.drag?.();
    if (drag) {
      store.ask({ type: "preview", ...drag }, (reply) => {
        if (reply?.path && this.#gesture === gesture) this.#preview = reply.path;
        repaint();
      });
    }
    repaint();
  }

  #release(): void {
    const gesture = this.#gesture;
    if (!gesture || !this.#held) return;
    this.#held = false;
    const command = gesture.result();
    if (!command) this.#forget();
    // The gesture stays on screen until Python's answer takes its place.
    else this.#shared.store.ask(command, () => this.#gesture === gesture && this.#forget());
  }

  #forget(): void {
    [this.#gesture, this.#held, this.#preview] = [null, false, null];
    this.#shared.repaint();
  }

  #hover(): void {
    const [at, place] = [this.#pointer, this.#last?.drawing.place];
    const idle = !this.#gesture && this.#shared.tool === "move";
    const point =
      this.#last && at && place && idle ? nearest(drawnCount(this.#last.sheet), place, at, 9) : -1;
    this.#tooltip.hidden = point < 0;
    if (point < 0 || !this.#last || !place) return;
    const { scene, frame, lane, width, height } = this.#last.sheet;
    const [x, y] = place(point);
    this.#tooltip.replaceChildren(...describePoint(scene, frame, lane.info.k, point));
    const shift = `${x > width / 2 ? "calc(-100% - 12px)" : "12px"}, ${y > height / 2 ? "-100%" : "0"}`;
    Object.assign(this.#tooltip.style, {
      left: `${x}px`,
      top: `${y}px`,
      transform: `translate(${shift})`,
    });
  }
}
