/** The entry point for an exported page: the source is a recording. */

import { mount } from "./app.ts";
import { reviveBytes } from "./codec.ts";
import { Player } from "./player.ts";
import { Store } from "./store.ts";

const state = JSON.parse(document.getElementById("lem-state")?.textContent ?? "", reviveBytes);
const store = new Store({ state: () => state, subscribe() {}, isGone: () => true });
mount(document.body, store, new Player(store));
