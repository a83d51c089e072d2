import type { Player } from "./player.ts";
import type { Presenter } from "./present.ts";

/** Keys for the transport. The page-turning keys are what a presenter's remote control sends. */
export function listenForKeys(
  root: HTMLElement,
  player: Player,
  presenter: Presenter,
  signal: AbortSignal,
): void {
  const actions: Record<string, () => void> = {
    ArrowRight: () => player.move(1),
    PageDown: () => player.move(1),
    ArrowLeft: () => player.move(-1),
    PageUp: () => player.move(-1),
    Home: () => player.goto(0),
    End: () => player.end(),
    " ": () => player.toggle(),
    p: () => presenter.toggle(),
  };
  // Outside Present these keys have other uses.
  const whilePresenting: typeof actions = {
    ...actions,
    ArrowDown: actions.ArrowRight,
    ArrowUp: actions.ArrowLeft,
    Escape: () => presenter.leave(),
  };
  root.addEventListener(
    "keydown",
    (event) => {
      const target = event.target as HTMLElement;
      const modified = event.ctrlKey || event.metaKey || event.altKey || event.shiftKey;
      const typing = target.matches("input:not(.lem-timeline), select, textarea");
      // JupyterLab swallows Enter in a field. Leaving the field commits it, and frees the keys.
      if (event.key === "Enter" && target.matches("input")) root.focus({ preventScroll: true });
      const pressing = event.key === " " && target.matches("button:not(.lem-transport *)");
      const known = presenter.on ? whilePresenting : actions;
      if (modified || typing || pressing || !Object.hasOwn(known, event.key)) return;
      event.preventDefault();
      event.stopPropagation();
      if (!(event.repeat && event.key.length === 1)) known[event.key]();
    },
    { signal },
  );
  // JupyterLab would take plain keys as notebook commands ("d d" deletes the cell). It is held
  // off for all but Shift+Enter and its kin, which still run the cell.
  window.addEventListener(
    "keydown",
    (event) => {
      const command =
        event.ctrlKey ||
        event.metaKey ||
        (event.key === "Enter" && (event.shiftKey || event.altKey));
      if (command) root.removeAttribute("data-lm-suppress-shortcuts");
      else root.setAttribute("data-lm-suppress-shortcuts", "true");
    },
    { signal, capture: true },
  );
}
