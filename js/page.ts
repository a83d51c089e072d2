/** The entry point for an exported page: the source is a recording. */

import { mount } from "./app.ts";
import { fromBase64, unpack } from "./codec.ts";
import { Player } from "./player.ts";
import type { State } from "./protocol.ts";
import { Store } from "./store.ts";

const { tree, buffer } = JSON.parse(document.getElementById("lem-state")?.textContent ?? "");
const state = unpack({ tree, buffer: new DataView(fromBase64(buffer).buffer) }) as State;
const store = new Store({ state: () => state, subscribe() {}, isGone: () => true });
mount(document.body, store, new Player(store));
