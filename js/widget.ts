/** The entry point for anywidget: the source is a kernel. */

import { mount } from "./app.ts";
import { Player } from "./player.ts";
import type { Source, State } from "./protocol.ts";
import { Store } from "./store.ts";

interface Model {
  get<K extends keyof State>(name: K): State[K];
  get(name: "_widget_id"): string;
  on(event: string, listener: () => void): void;
  send(content: unknown): void;
  /** Not every host has these, and none promises them. */
  widget_manager?: {
    kernel?: { status: string } | null;
    get_model?(id: string): Promise<{ comm_live?: boolean }>;
  };
}

const TRAITS = ["_scene", "_live", "_branches", "_recording", "_reply"] as const;

function kernelSource(model: Model): Source {
  let hosted: { comm_live?: boolean } = {};
  return {
    state: () => Object.fromEntries(TRAITS.map((name) => [name, model.get(name)])) as never,
    subscribe(listener) {
      let due = false;
      // One message changes several traits, and they are read together.
      const soon = (): void => {
        if (due) return;
        due = true;
        queueMicrotask(() => {
          due = false;
          listener();
        });
      };
      for (const name of TRAITS) model.on(`change:${name}`, soon);
      model.on("comm_live_update", soon);
      const find = async (): Promise<void> => {
        hosted = (await model.widget_manager?.get_model?.(model.get("_widget_id"))) ?? {};
        soon();
      };
      find().catch(() => {}); // Without it, a lost kernel is reported as one that does not answer.
    },
    send: (request) => model.send(request),
    isGone() {
      const kernel = model.widget_manager?.kernel;
      return hosted.comm_live === false || kernel === null || kernel?.status === "dead";
    },
  };
}

export default function widget(): object {
  let store: Store;
  let player: Player;
  return {
    initialize({ model }: { model: Model }): void {
      store = new Store(kernelSource(model));
      player = new Player(store);
    },
    render: ({ el }: { el: HTMLElement }): (() => void) => mount(el, store, player),
  };
}
