/** Building elements. Text always enters as text nodes, never as markup. */

type Attributes = Record<string, string | number | boolean | null | undefined>;
type Child = Node | string | null | undefined | false;

export function set<T extends Element>(element: T, attributes: Attributes): T {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) element.removeAttribute(name);
    else {
      const text = value === true ? "" : String(value);
      if (element.getAttribute(name) !== text) element.setAttribute(name, text);
    }
  }
  return element;
}

function fill<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  set(element, attributes).append(...(children.filter(Boolean) as (Node | string)[]));
  return element;
}

export function h<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  return fill(document.createElement(tag), attributes, children);
}

export function s<K extends keyof SVGElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[K] {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function write(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Writes into an element of fixed width, whose type gets smaller as its text grows. */
export function countLetters(element: HTMLElement, text: string): void {
  element.style.setProperty("--lem-letters", String(Math.max(text.length, 1)));
}

/** Hides a control but keeps its room, so that its neighbours stay where they are. */
export function vacate(element: Element, vacant: boolean): void {
  element.classList.toggle("lem-vacant", vacant);
}

export function button(label: string, title: string, action: () => void): HTMLButtonElement {
  const element = h("button", { type: "button", title }, label);
  element.addEventListener("click", action);
  return element;
}

export function menu(name: string, action: (value: string) => void): HTMLSelectElement {
  const element = h("select", { "aria-label": name, title: name });
  element.addEventListener("change", () => action(element.value));
  return element;
}

/** Leaves an unchanged menu alone, so that it can stay open during Play. */
export function offer(element: HTMLSelectElement, options: string[][], value: string): void {
  const key = JSON.stringify(options);
  if (element.dataset.options !== key) {
    element.replaceChildren(...options.map(([id, label]) => h("option", { value: id }, label)));
    element.dataset.options = key;
  }
  if (element.value !== value) element.value = value;
}

export function labelled(text: string, ...controls: Child[]): HTMLLabelElement {
  return h("label", {}, h("span", { class: "lem-label" }, text), ...controls);
}

/** A part of the page that is built once and then kept up to date. */
export interface Part {
  element: HTMLElement;
  update(): void;
}

export interface Size {
  width: number;
  height: number;
}

/** A size that is kept up to date, since asking the page for it in mid-draw forces a layout. */
export function watchSize(element: Element, changed: () => void, signal: AbortSignal): Size {
  const size = { width: 0, height: 0 };
  const observer = new ResizeObserver(([{ contentRect }]) => {
    Object.assign(size, { width: contentRect.width, height: contentRect.height });
    changed();
  });
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
  return size;
}

/**
 * Lets an element grow with its text, but not shrink again until its width changes, so that what
 * lies around it does not jump to and fro. Returns the function that lets it shrink once.
 */
export function keepTallest(element: HTMLElement, signal: AbortSignal): () => void {
  let width = 0;
  const release = (): void => {
    element.style.minHeight = "";
  };
  const hold = (): void => {
    if (size.width !== width) release();
    width = size.width;
    element.style.minHeight = `${element.offsetHeight}px`;
  };
  // A size must not change while the browser is reporting sizes.
  const size = watchSize(element, () => requestAnimationFrame(hold), signal);
  return release;
}

/** Like `replaceChildren`, but it edits what is there, which spares the browser much layout. */
export function renew(parent: Element, children: Element[]): void {
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (old.tagName !== child.tagName) old.replaceWith(child);
    else if (!old.isEqualNode(child)) {
      for (const name of old.getAttributeNames()) set(old, { [name]: child.getAttribute(name) });
      for (const { name, value } of child.attributes) set(old, { [name]: value });
      if (child.children.length || old.children.length) renew(old, [...child.children]);
      else write(old, child.textContent ?? "");
    }
  });
}
