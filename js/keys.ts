import type { Player } from "./player.ts";

/** Keys for the transport. The page-turning keys are what a presenter's remote control sends. */
export function listenForKeys(root: HTMLElement, player: Player, signal: AbortSignal): void {
  const actions: Record<string, () => void> = {
    ArrowRight: () => player.move(1),
    PageDown: () => player.move(1),
    ArrowLeft: () => player.move(-1),
    PageUp: () => player.move(-1),
    Home: () => player.goto(0),
    End: () => player.end(),
    " ": () => player.toggle(),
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
      if (modified || typing || pressing || !Object.hasOwn(actions, event.key)) return;
      event.preventDefault();
      event.stopPropagation();
      if (!(event.repeat && event.key === " ")) actions[event.key]();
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
