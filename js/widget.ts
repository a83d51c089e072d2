/** The entry point for anywidget: the source is a kernel. */

import { mount } from "./app.ts";
import { type Packed, unpack } from "./codec.ts";
import { type HostModel, recoverFromLateStart } from "./late-start.ts";
import type { KernelStatus, Line } from "./link.ts";
import { Player } from "./player.ts";
import type { State } from "./protocol.ts";
import { Store } from "./store.ts";

interface Kernel {
  status: string;
  connectionStatus?: string;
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
    get_model?(id: string): Promise<HostModel>;
  };
}

const TRAITS = ["_scene", "_live", "_branches", "_recording", "_reply"] as const;

class KernelSource implements Line {
  #model: Model;
  #kernel: Kernel | null | undefined;
  #hosted: HostModel = {};
  #listener = (): void => {};
  #statusListener = (): void => {};
  #due = false;
  #unpacked = new WeakMap<Packed, unknown>();

  constructor(model: Model) {
    this.#model = model;
    this.#kernel = model.widget_manager?.kernel;
    for (const name of TRAITS) model.on(`change:${name}`, this.#changed);
    model.on("comm_live_update", this.#checkKernel);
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

  resend(id?: string): void {
    this.#model.send({ type: "resend", id });
  }

  status(): KernelStatus {
    const kernel = this.#model.widget_manager?.kernel;
    if (!kernel?.connectionStatus) return "unknown";
    // Without a connection, the host still holds the last status that it heard.
    if (kernel.connectionStatus !== "connected") return "disconnected";
    return kernel.status === "busy" || kernel.status === "idle" ? kernel.status : "unknown";
  }

  onStatus(listener: () => void): void {
    this.#statusListener = listener;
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
    else this.#statusListener();
  };

  async #findHosted(): Promise<void> {
    try {
      const id = this.#model.get("_widget_id");
      this.#hosted = (await this.#model.widget_manager?.get_model?.(id)) ?? {};
    } catch {
      return; // The host keeps its models to itself.
    }
    this.#checkKernel();
    if (await recoverFromLateStart(this.#hosted)) this.resend();
  }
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
