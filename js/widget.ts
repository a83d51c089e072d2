/** The entry point for anywidget: the source is a kernel. */

import { mount } from "./app.ts";
import { type Packed, unpack } from "./codec.ts";
import { Player } from "./player.ts";
import type { Source, State } from "./protocol.ts";
import { Store } from "./store.ts";

interface Kernel {
  status: string;
  statusChanged?: Record<"connect" | "disconnect", (listener: () => void) => unknown>;
}

interface Model {
  get(name: keyof State): Packed;
  get(name: "_widget_id"): string;
  on(event: string, listener: () => void): void;
  send(content: unknown): void;
  /** Not every host has these. Without them, a lost kernel shows as one that does not answer. */
  widget_manager?: {
    kernel?: Kernel | null;
    get_model?(id: string): Promise<{ comm_live?: boolean }>;
  };
}

const TRAITS = ["_scene", "_live", "_branches", "_recording", "_reply"] as const;

class KernelSource implements Source {
  #model: Model;
  #kernel: Kernel | null | undefined;
  #hosted: { comm_live?: boolean } = {};
  #listener = (): void => {};
  #due = false;
  #unpacked = new WeakMap<Packed, unknown>();

  constructor(model: Model) {
    this.#model = model;
    this.#kernel = model.widget_manager?.kernel;
    for (const name of TRAITS) model.on(`change:${name}`, this.#changed);
    model.on("change:_widget_id", this.#findHosted);
    this.#kernel?.statusChanged?.connect(this.#checkKernel);
    void this.#findHosted();
  }

  state(): State {
    const read = (packed: Packed): unknown => {
      // The store tells a new value from an old one by its identity.
      if (!this.#unpacked.has(packed)) this.#unpacked.set(packed, unpack(packed));
      return this.#unpacked.get(packed);
    };
    return Object.fromEntries(TRAITS.map((name) => [name, read(this.#model.get(name))])) as never;
  }

  subscribe(listener: () => void): void {
    this.#listener = listener;
  }

  send(request: unknown): void {
    this.#model.send(request);
  }

  isGone(): boolean {
    const kernel = this.#model.widget_manager?.kernel;
    return this.#hosted.comm_live === false || kernel === null || kernel?.status === "dead";
  }

  dispose(): void {
    this.#kernel?.statusChanged?.disconnect(this.#checkKernel);
  }

  /** One message changes several traits, and they are read together. */
  #changed = (): void => {
    if (this.#due) return;
    this.#due = true;
    queueMicrotask(() => {
      this.#due = false;
      this.#listener();
    });
  };

  #checkKernel = (): void => {
    if (this.isGone()) this.#changed();
  };

  #findHosted = async (): Promise<void> => {
    // The id comes in a later message. Asked for one that it lacks, the host polls for seconds.
    const id = this.#model.get("_widget_id");
    if (!id) return;
    try {
      this.#hosted = (await this.#model.widget_manager?.get_model?.(id)) ?? {};
      this.#checkKernel();
    } catch {
      // The host keeps its models to itself.
    }
  };
}

export default function widget(): object {
  let store: Store;
  let player: Player;
  return {
    initialize({ model }: { model: Model }): () => void {
      const source = new KernelSource(model);
      store = new Store(source);
      player = new Player(store);
      return () => source.dispose();
    },
    render: ({ el }: { el: HTMLElement }): (() => void) => mount(el, store, player),
  };
}
