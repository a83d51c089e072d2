// Given a Stepper's root element, lists every piece of text that cannot be read in full.
(root) => {
  const faults = [];
  const isShown = (element) =>
    element.checkVisibility({ opacityProperty: true, visibilityProperty: true });
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  const within = (a, b) =>
    a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;

  // A line's box is taller than its letters, so a sixth is taken off above and below them.
  function ink({ left, top, right, bottom }, upright) {
    const [dx, dy] = upright ? [(right - left) / 6, 0] : [0, (bottom - top) / 6];
    return { left: left + dx, top: top + dy, right: right - dx, bottom: bottom - dy };
  }

  // The boxes that an element's text must stay inside.
  function* bounds(element) {
    for (let outer = element; outer !== root.parentElement; outer = outer.parentElement) {
      const [style, box] = [getComputedStyle(outer), outer.getBoundingClientRect()];
      const isFrame = outer.matches(".lem-stepper, .lem-panel, .lem-weight-row, button, svg");
      if (isFrame || style.overflowY !== "visible") yield box;
      if (outer.matches("svg") && style.clipPath.startsWith("inset")) {
        const scale = box.width / outer.clientWidth;
        const [top, right = top, bottom = top, left = right] = style.clipPath
          .match(/-?[\d.]+/g)
          .map((pixels) => pixels * scale);
        yield {
          left: box.left + left,
          top: box.top + top,
          right: box.right - right,
          bottom: box.bottom - bottom,
        };
      }
    }
  }

  const pieces = [];
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode;
    const [text, element] = [node.data.trim(), node.parentElement];
    if (!text || element.closest("select") || !isShown(element)) continue;
    if (text.includes("…")) faults.push(`shortened: ${text}`);
    if (parseFloat(getComputedStyle(element).fontSize) < 11) faults.push(`too small: ${text}`);
    const range = document.createRange();
    range.setStart(node, node.data.indexOf(text));
    range.setEnd(node, node.data.indexOf(text) + text.length);
    const upright = !!element.closest('[transform*="rotate"]');
    for (const box of range.getClientRects()) pieces.push({ text, element, ...ink(box, upright) });
  }

  const covers = [...root.querySelectorAll("button, select, input, .lem-badge:not(.lem-bare)")]
    .filter(isShown)
    .map((cover) => [cover, cover.getBoundingClientRect()]);
  pieces.forEach((piece, i) => {
    const { text, element } = piece;
    if (![...bounds(element)].every((box) => within(piece, box))) faults.push(`clipped: ${text}`);
    if (covers.some(([cover, box]) => !cover.contains(element) && overlap(piece, box)))
      faults.push(`covered: ${text}`);
    for (const other of pieces.slice(0, i)) {
      const inOneFormula = element.closest(".lem-formula")?.contains(other.element);
      if (!inOneFormula && overlap(piece, other)) faults.push(`overlap: ${text} | ${other.text}`);
    }
  });

  const ruler = document.createElement("canvas").getContext("2d");
  for (const field of root.querySelectorAll('select, input[type="number"]')) {
    const { fontSize, fontFamily } = getComputedStyle(field);
    ruler.font = `${fontSize} ${fontFamily}`;
    const [text, margin] = field.matches("select")
      ? [field.selectedOptions[0]?.text ?? "", 20]
      : [field.value, 6];
    if (isShown(field) && ruler.measureText(text).width > field.clientWidth - margin)
      faults.push(`cut in its field: ${text}`);
  }
  return faults;
}
