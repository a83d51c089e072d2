/** Filling the screen. The widget is laid out small and scaled up, so type and lines grow alike. */

import { set } from "./dom.ts";

/** The least room that the layout is given. Its smallest type is then 21 pixels at 1920 × 1080. */
const [WIDTH, HEIGHT] = [1120, 630];

export class Presenter {
  /** Screen pixels to one of the layout's. */
  scale = 1;
  #screen: HTMLElement;
  #root: HTMLElement;
  #changed: () => void;

  constructor(screen: HTMLElement, root: HTMLElement, changed: () => void, signal: AbortSignal) {
    [this.#screen, this.#root, this.#changed] = [screen, root, changed];
    screen.addEventListener("fullscreenchange", () => this.#fit(), { signal });
    // The pixel density can change with the window too.
    window.addEventListener("resize", () => this.#fit(), { signal });
  }

  get on(): boolean {
    return this.#screen.matches(":fullscreen, [popover]");
  }

  toggle(): void {
    if (this.on) this.leave();
    else void this.#enter();
  }

  leave(): void {
    if (this.#screen.matches(":fullscreen")) void document.exitFullscreen();
    this.#screen.popover = null;
    this.#fit();
  }

  async #enter(): Promise<void> {
    try {
      await this.#screen.requestFullscreen();
    } catch {
      // A frame may not be allowed the whole screen, but it can fill its own window.
      this.#screen.popover = "manual";
      this.#screen.showPopover();
    }
    this.#fit();
    this.#root.focus({ preventScroll: true });
  }

  #fit(): void {
    const { on } = this;
    const { clientWidth: width, clientHeight: height } = this.#screen;
    this.scale = on ? Math.max(1, Math.min(width / WIDTH, height / HEIGHT)) : 1;
    const size = `width: ${width / this.scale}px; height: ${height / this.scale}px`;
    set(this.#root, { "data-presenting": on, style: on && `${size}; scale: ${this.scale}` });
    this.#changed();
  }
}
