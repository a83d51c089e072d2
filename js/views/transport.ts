/** The buttons and the timeline, with the findings marked on it. */

import { button, countLetters, h, type Part, set, write } from "../dom.ts";
import type { Player } from "../player.ts";
import { iterationAt, neighbour, PHASE_NAMES, phaseAt } from "../steps.ts";
import type { Store } from "../store.ts";

export function transport(store: Store, player: Player): Part {
  const start = button("Start", "Go to the start (Home)", () => player.goto(0));
  const back = button("Back", "One step back (←)", () => player.move(-1));
  const next = set(
    button("Next", "One step on (→)", () => player.move(1)),
    { class: "lem-next" },
  );
  const play = set(
    button("Play", "Play or pause (Space)", () => player.toggle()),
    { class: "lem-play" },
  );
  const end = button("End", "Run to the end (End)", () => player.end());

  const timeline = h("input", {
    type: "range",
    class: "lem-timeline",
    min: 0,
    "aria-label": "Timeline",
  });
  timeline.addEventListener("input", () => player.scrub(timeline.valueAsNumber));
  const marks = h("div", { class: "lem-marks" });

  const element = h(
    "div",
    { class: "lem-row lem-controls" },
    h("span", { class: "lem-row lem-transport" }, start, back, next, play, end),
    h("div", { class: "lem-track", "data-control": "timeline" }, timeline, marks),
  );

  let marked = "";
  function update(): void {
    const { index, target, last, live } = store;
    const coming = neighbour(index, 1, player.byIteration);
    const step = player.byIteration
      ? `iteration ${iterationAt(coming)}`
      : PHASE_NAMES[phaseAt(coming)];
    write(next, `Next: ${step}`);
    countLetters(next, `Next: ${step}`);
    write(play, player.playing ? "Pause" : "Play");
    // Not `disabled`: that would take the focus away, and the keys with it.
    const stuck = index >= last && !store.link.usable;
    const done = stuck || (index >= last && live.ended);
    for (const [control, off] of [
      [start, !index],
      [back, !index],
      [next, stuck],
      [end, done],
    ] as const) {
      control.classList.toggle("lem-spent", off);
    }
    set(timeline, {
      max: last,
      "aria-valuetext": `Iteration ${iterationAt(index)}, ${PHASE_NAMES[phaseAt(index)]}`,
    });
    timeline.value = String(target);
    const key = JSON.stringify([live.marks, live.marks.length && last]);
    if (key === marked) return;
    marked = key;
    marks.replaceChildren(
      ...live.marks.map(({ index, kind, message }) =>
        set(
          button("", message, () => player.goto(index)),
          {
            class: "lem-mark",
            style: `left: ${(100 * index) / Math.max(last, 1)}%`,
            "aria-label": `Finding: ${kind}, iteration ${iterationAt(index)}`,
          },
        ),
      ),
    );
  }
  return { element, update };
}
