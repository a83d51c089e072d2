/** One subject's picture: its layers and its labels. */

import type { ZoomTransform } from "d3-zoom";
import { floats } from "../codec.ts";
import { h, keepTallest, renew, type Size, s, set, watchSize } from "../dom.ts";
import { counted, whole } from "../format.ts";
import type { Player } from "../player.ts";
import type { Store } from "../store.ts";
import { bars } from "./bars.ts";
import type { Tool } from "./gestures.ts";
import { histogram } from "./histogram.ts";
import { images } from "./images.ts";
import { plan } from "./plan.ts";
import { Pointer } from "./pointer.ts";
import { profiles } from "./profiles.ts";
import { scatter } from "./scatter.ts";
import { shading } from "./shade.ts";
import { type Drawing, drawnCount, hasNoise, type Sheet } from "./sheet.ts";
import type { Subject } from "./subject.ts";

const PAINTERS = {
  scatter,
  histogram,
  profiles,
  images,
  answers: bars,
  columns: bars,
  transport: plan,
};

/** What the stages of one view have in common. */
export interface Shared {
  store: Store;
  player: Player;
  tool: Tool;
  zoom: ZoomTransform;
  showAll: boolean;
  /** The component that is pointed at. */
  focus: number | null;
  signal: AbortSignal;
  /** Screen pixels to one of the layout's. */
  scale(): number;
  repaint(): void;
  zoomTo(transform: ZoomTransform): void;
  focusOn(component: number | null): void;
}

export class Stage {
  element: HTMLElement;
  /** The stage's title, which `Stages` fills in. */
  title = h("div", { class: "lem-stage-title" });
  pointer: Pointer;
  #shared: Shared;
  #shade = s("svg");
  #under = s("svg");
  #canvas = h("canvas");
  #over = s("svg", { class: "lem-over", role: "img", "aria-label": "The data and the components" });
  #remarks = h("div", { class: "lem-remarks" });
  #surface = h("div", { class: "lem-surface" }, this.#shade, this.#under, this.#canvas, this.#over);
  #framing = { key: "", count: 0, axes: "" };
  #size: Size;
  /** Lets the words above the picture take less room again. */
  releaseWords: () => void;

  constructor(shared: Shared) {
    this.#shared = shared;
    // The words stand above the picture, where they hide nothing.
    const words = h("div", { class: "lem-stage-words" }, this.title, this.#remarks);
    this.releaseWords = keepTallest(words, shared.signal);
    this.element = h("div", { class: "lem-panel lem-stage" }, words, this.#surface);
    this.#size = watchSize(this.#surface, shared.repaint, shared.signal);
    this.pointer = new Pointer(shared, this.#surface, this.#over);
  }

  /** Draws the subject, or returns null if the page has not yet given the stage a size. */
  draw(subject: Subject): Drawing | null {
    const { store, zoom, showAll, focus } = this.#shared;
    const { scene, live } = store;
    const { width, height } = this.#size;
    if (width < 90 || height < 70) return null;

    const ratio = (devicePixelRatio || 1) * this.#shared.scale();
    const shown = [scene.id, subject.view, subject.k, !!subject.classes];
    const key = [...shown, zoom, showAll, width, height, ratio].join();
    const count = this.#framing.count + Number(key !== this.#framing.key);
    const { gesture, preview } = this.pointer;
    const shapes = gesture?.shapes?.(subject.picture.shapes) ?? subject.picture.shapes;
    const sheet: Sheet = {
      ...subject,
      ...{ width, height, ratio, scene, zoom, showAll, preview, framing: count },
      picture: { ...subject.picture, shapes },
      focus: subject.hue ? null : focus,
      ringed: live.ringed ? floats(live.ringed.points) : new Float64Array(),
      selected: store.selectedPlace(shapes),
      canvas: this.#canvas,
    };
    const drawing = PAINTERS[subject.view](sheet);

    const axes = `${count}:${drawing.y?.domain()}`;
    if (axes !== this.#framing.axes) this.#under.replaceChildren(...(drawing.under?.() ?? []));
    this.#framing = { key, count, axes };
    renew(this.#shade, shading(subject.shade, drawing));
    renew(this.#over, [...focused(drawing.over, sheet.focus), ...(gesture?.marks?.() ?? [])]);
    const { box } = drawing;
    for (const layer of [this.#shade, this.#over]) {
      layer.style.clipPath = box
        ? `inset(${box.top}px ${width - box.right}px ${height - box.bottom}px ${box.left}px)`
        : "";
    }
    set(this.element, { "data-view": subject.view, "data-dense": drawnCount(sheet) > 2000 });
    this.#remark(sheet, drawing);
    this.pointer.follow(sheet, drawing);
    return drawing;
  }

  #remark(sheet: Sheet, { place, remarks = [] }: Drawing): void {
    const { ringed } = this.#shared.store.live;
    const [drawn, all] = [drawnCount(sheet), sheet.scene.rowCount];
    const words = [
      ringed && place && `◯ the finding's ${counted(ringed.count, "row")}`,
      ...sheet.remarks,
      place && hasNoise(sheet) && sheet.frame.index > 0 && "grey: noise",
      place && sheet.scene.known.size > 0 && "□ known label",
      place && drawn < all && `a sample: ${whole(drawn)} of ${whole(all)} points`,
      ...remarks,
    ];
    const shown = sheet.hue ? [] : words.filter(Boolean);
    renew(
      this.#remarks,
      shown.map((text, i) => h("span", {}, i < shown.length - 1 ? `${text} · ` : text)),
    );
  }
}

/** The marks of the component that is pointed at come last, and the others' are dimmed. */
function focused(marks: SVGElement[], focus: number | null): SVGElement[] {
  if (focus === null) return marks;
  const isOwn = (mark: SVGElement): boolean => mark.dataset.component === String(focus);
  const others = marks.filter((mark) => !isOwn(mark));
  for (const mark of others) mark.classList.toggle("lem-dim", "component" in mark.dataset);
  return [...others, ...marks.filter(isOwn)];
}
