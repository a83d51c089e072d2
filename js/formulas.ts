/** Typesetting the formulas that Python sends. It is plain HTML, since MathML needs a special font. */

/** `_ij` is a subscript, `^{2}` a superscript, and a letter that stands alone is a variable. */
function markUp(source: string): string {
  // A user's family can bring its own formula, which must stay text.
  const escaped = source.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return escaped.replace(
    /_([ijq0α]+)|\^\{(.+?)\}|(?<![A-Za-z'])([a-zADTαθλμνστω])(?![a-z])/g,
    (_, below, above, letter) =>
      below ? `<sub>${below}</sub>` : above ? `<sup>${above}</sup>` : `<i>${letter}</i>`,
  );
}

/** A line may break between the parts. */
export function formula(parts: string[]): string {
  return parts
    .map((part, i) => `<span>${markUp(part)}${i < parts.length - 1 ? "," : ""}</span>`)
    .join(" ");
}
