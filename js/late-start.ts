/**
 * Recovering from a late start.
 *
 * anywidget (0.9 to 0.11) gives a widget two seconds to load. If the page is slower than that, the
 * widget still draws, but anywidget drops every message that the kernel sends it from then on.
 */

type Handler = (message: unknown) => unknown;

/** The host's own model of the widget, of which anywidget shows us only a part. */
export interface HostModel {
  comm_live?: boolean;
  comm?: { on_msg(handler: Handler): void };
  _handle_comm_msg?: Handler;
  widget_manager?: { comm_manager?: { register_comm?(comm: unknown): void } };
}

/** Resolves to true if messages were being dropped. The caller must then ask for what it missed. */
export async function recoverFromLateStart(model: HostModel): Promise<boolean> {
  try {
    // A model that started in time ignores a message of an unknown kind. A late one rejects all.
    await model._handle_comm_msg?.({ content: { data: { method: "probe" } } });
    return false;
  } catch {
    // anywidget's handler only waits for the start, and then calls that of its parent class.
    const parent: HostModel = Object.getPrototypeOf(Object.getPrototypeOf(model));
    if (!model.comm || !parent._handle_comm_msg) return false;
    model.comm.on_msg(parent._handle_comm_msg.bind(model));
    // Notebook 6 delivers nothing more to a comm whose handler has once failed.
    model.widget_manager?.comm_manager?.register_comm?.(model.comm);
    return true;
  }
}
