/** The choices of data, view and branch, and the tools for asking "what if?". */

import { button, h, labelled, menu, offer, type Part, set } from "../dom.ts";
import type { Player } from "../player.ts";
import type { Axes, Command, View } from "../protocol.ts";
import type { Stages, Tool } from "../stage/stages.ts";
import { LAM, valueAt } from "../steps.ts";
import type { Store } from "../store.ts";
import { codeDialog } from "./code-dialog.ts";

const VIEWS = {
  scatter: "Points",
  histogram: "Histogram",
  profiles: "Profiles",
  images: "Images",
  transport: "Transport",
};
const COMPARED = [0, 1, 2];

export function toolbar(store: Store, player: Player, stages: Stages): Part {
  const ask = (command: Command): void => {
    player.halt();
    store.ask(command);
  };
  const data = menu("Data", (name) => name && ask({ type: "dataset", name }));
  const view = menu("View", (name) => store.setView(name as View));
  const branch = menu("Branch", (id) => ask({ type: "switch", to: Number(id) }));

  const axes = ["Horizontal axis", "Vertical axis"].map((name, axis) =>
    menu(name, (choice) => {
      const old = store.scene.axes;
      let value: Axes = "pca";
      if (choice !== "pca") {
        const column = Number(choice);
        const other =
          old === "pca" ? (column ? 0 : 1) : old[old[1 - axis] === column ? axis : 1 - axis];
        value = axis ? [other, column] : [column, other];
      }
      store.ask({ type: "set", name: "axes", value });
    }),
  );
  const axesGroup = h(
    "span",
    { class: "lem-row lem-python" },
    labelled("x", axes[0]),
    labelled("y", axes[1]),
  );

  const toolButton = (tool: Tool, label: string, title: string): HTMLButtonElement =>
    button(label, title, () => {
      stages.tool = stages.tool === tool ? "move" : tool;
      store.refresh();
    });
  const tools = {
    add: toolButton("add", "Draw", "Add points: click, or drag to spray"),
    erase: toolButton("erase", "Erase", "Erase points: drag over them"),
  };
  const toolGroup = h("span", { class: "lem-group lem-python" }, tools.add, tools.erase);

  const usual = (): number[] => {
    const own = valueAt(store.lanes[0].values, store.index, LAM);
    return [...new Set([own, ...COMPARED])].sort((a, b) => a - b);
  };
  const compare = button(
    "Compare λ",
    "Show several values of λ side by side, from the same start",
    () => ask({ type: "set", name: "compare", value: store.lanes.length > 1 ? [] : usual() }),
  );
  const lams = h("input", {
    type: "text",
    class: "lem-lams",
    "aria-label": "Values of λ to compare",
  });
  lams.addEventListener("change", () => {
    const value = lams.value
      .split(/[\s,;]+/)
      .filter(Boolean)
      .map(Number);
    ask({ type: "set", name: "compare", value });
  });

  const dialog = codeDialog();
  const copy = button("Copy as code", "Python that reproduces the run on show", () =>
    store.ask({ type: "code" }, (reply) => reply?.code && dialog.show(reply.code)),
  );

  const branchLabel = set(labelled("Branch", branch), { class: "lem-python" });
  const element = h(
    "div",
    { class: "lem-row lem-toolbar" },
    set(labelled("Data", data), { class: "lem-python" }),
    labelled("View", view),
    axesGroup,
    toolGroup,
    h("span", { class: "lem-row lem-right lem-python" }, branchLabel, compare, lams, copy),
    dialog.element,
  );

  let compared = "";
  function update(): void {
    const { scene, live, branches, lanes } = store;
    offer(
      data,
      [...(scene.dataset ? [] : [["", "Your data"]]), ...scene.datasets],
      scene.dataset ?? "",
    );
    data.title = scene.credit || "Data";
    offer(
      view,
      scene.views.map((name) => [name, VIEWS[name]]),
      store.view,
    );
    offer(
      branch,
      branches.map(({ id, label }, i) => [String(id), `${i + 1}. ${label}`]),
      String(live.branch),
    );
    branchLabel.hidden = branches.length < 2;

    axesGroup.hidden = scene.columns.length < 3 || store.view !== "scatter";
    axes.forEach((axis, i) => {
      const columns = axesGroup.hidden ? [] : scene.columns.map((name, c) => [String(c), name]);
      offer(
        axis,
        [["pca", `PC ${i + 1}`], ...columns],
        scene.axes === "pca" ? "pca" : String(scene.axes[i]),
      );
    });
    toolGroup.hidden = !scene.drawable || store.view !== "scatter";
    if (toolGroup.hidden) stages.tool = "move";
    for (const [tool, control] of Object.entries(tools)) {
      set(control, { "aria-pressed": String(stages.tool === tool) });
    }
    set(compare, { "aria-pressed": String(lanes.length > 1) });
    lams.hidden = lanes.length < 2;
    if (compared !== live.compare.join(", ")) {
      compared = live.compare.join(", ");
      lams.value = compared;
    }
  }
  return { element, update };
}
