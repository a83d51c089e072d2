/**
 * Where the run stands and which branch it is, and the controls that start another: λ, k and
 * New start. Every part has a fixed size, so that no text can move a control.
 */

import {
  button,
  countLetters,
  h,
  labelled,
  menu,
  offer,
  type Part,
  set,
  vacate,
  write,
} from "../dom.ts";
import { short } from "../format.ts";
import type { Player } from "../player.ts";
import type { Command } from "../protocol.ts";
import { iterationAt, LAM, PHASES, phaseAt, valueAt } from "../steps.ts";
import type { Store } from "../store.ts";
import { control } from "./controls.ts";

const ENDINGS = {
  running: "",
  converged: "converged",
  max_iter: "reached max_iter",
  stopped: "stopped",
};
const CHIPS = { E: "E", W: "Weights", M: "M" };

export function endingAt(run: Store["runs"][number], index: number): string {
  const { endedAt, status } = run.info;
  return endedAt !== null && index >= endedAt ? ENDINGS[status] : "";
}

/** The menu of branches; or without a kernel, the name of the one on show. */
function branchMenu(store: Store, player: Player): Part {
  const choice = menu("Branch", (id) => player.ask({ type: "switch", to: Number(id) }));
  const name = h("span", { class: "lem-recorded" });
  const element = h(
    "span",
    { class: "lem-branch" },
    set(labelled("Branch", choice), { class: "lem-python" }),
    name,
  );
  function update(): void {
    const { branches, live } = store;
    const label = branches.find(({ id }) => id === live.branch)?.label ?? "";
    offer(
      choice,
      branches.map(({ id, number, label }) => [String(id), `${number}. ${label}`]),
      String(live.branch),
    );
    write(name, `Branch: ${label}`);
    countLetters(element, label);
    choice.title = label;
    vacate(element, branches.length < 2);
  }
  return { element, update };
}

export function header(store: Store, player: Player): Part {
  const iteration = h("strong", { class: "lem-iteration" });
  const chips = PHASES.map((phase) => h("span", { class: "lem-chip" }, CHIPS[phase]));
  const ending = h("span", { class: "lem-ending" });

  const slider = h("input", {
    type: "range",
    min: 0,
    max: 3,
    step: 0.05,
    "aria-label": "λ slider",
  });
  const lam = h("input", { type: "number", min: 0, step: "any", "aria-label": "λ" });
  const k = h("input", {
    type: "number",
    min: 1,
    max: 100,
    "aria-label": "k, the number of components",
  });
  const seed = (): number => Math.floor(Math.random() * 2 ** 32);

  // A field that the user is working in keeps their value until Python has answered.
  const editing = new Set<HTMLInputElement>();
  function change(field: HTMLInputElement, command: () => Command): void {
    field.addEventListener("input", () => editing.add(field));
    field.addEventListener("change", () => {
      if (Number.isNaN(field.valueAsNumber)) {
        editing.delete(field);
        store.refresh();
        return;
      }
      player.halt();
      editing.add(field);
      store.ask(command(), () => store.link.idle && editing.delete(field));
    });
    field.addEventListener("blur", () => store.link.idle && editing.delete(field));
  }
  change(slider, () => ({ type: "lam", lam: slider.valueAsNumber }));
  change(lam, () => ({ type: "lam", lam: lam.valueAsNumber }));
  change(k, () => ({ type: "restart", k: k.valueAsNumber, seed: seed() }));
  slider.addEventListener("input", () => {
    lam.value = slider.value;
  });
  const restart = button("New start", "Start again from randomly chosen points", () =>
    player.ask({ type: "restart", seed: seed() }),
  );

  const lamControl = set(labelled("λ", slider, lam), {
    class: "lem-lam",
    title: "Changing λ branches the run at this step",
  });
  const fixedLam = h("span", { class: "lem-recorded" });
  const branch = branchMenu(store, player);
  const element = h(
    "div",
    { class: "lem-row lem-header" },
    iteration,
    h("span", { class: "lem-chips" }, ...chips),
    h(
      "span",
      { class: "lem-settings" },
      h(
        "span",
        { class: "lem-row lem-python" },
        control("lam", lamControl),
        control("k", labelled("k", k)),
        control("k", restart),
      ),
      fixedLam,
    ),
    h("div", { class: "lem-status" }, ending, branch.element),
  );

  function update(): void {
    const { index, runs, branchedAt } = store;
    const value = valueAt(runs[0].values, Math.min(index, runs[0].last), LAM);
    // A branch counts its own iterations from 0, as its Steps do, after those that led to it.
    const title = `Iteration ${branchedAt ? `${branchedAt} + ` : ""}${iterationAt(index)}`;
    write(iteration, title);
    countLetters(iteration, title);
    branch.update();
    vacate(lamControl, runs.length > 1);
    chips.forEach((chip, i) => {
      set(chip, { "aria-current": PHASES[i] === phaseAt(index) && "step" });
    });
    write(ending, runs.length > 1 ? "" : endingAt(runs[0], index));
    write(fixedLam, runs.length > 1 ? "" : `λ = ${short(value)}`);
    if (!editing.has(slider) && !editing.has(lam)) {
      slider.value = String(value);
      lam.value = short(value).replace("−", "-");
      countLetters(lam, lam.value);
    }
    if (!editing.has(k)) k.value = String(runs[0].info.k);
  }
  return { element, update };
}
