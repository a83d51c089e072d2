/** Each phase's formula, in MathML. Only constants of this file go in. */

const i = (name: string): string => `<mi>${name}</mi>`;
const o = (sign: string): string => `<mo stretchy="false">${sign}</mo>`;
const row = (...parts: string[]): string => `<mrow>${parts.join("")}</mrow>`;
const sub = (base: string, indices: string): string =>
  `<msub>${base}${row(...[...indices].map(i))}</msub>`;
const sup = (base: string, power: string): string => `<msup>${base}${power}</msup>`;
const round = (...parts: string[]): string => row(o("("), ...parts, o(")"));
const text = (words: string): string => `<mtext>${words}</mtext>`;
const space = '<mspace width="0.25em"></mspace>';

const [omega, plan, q] = [sub(i("ω"), "j"), sub(i("π"), "ij"), sub(i("q"), "ij")];
const [x, mean, sum] = [sub(i("x"), "i"), sub(i("μ"), "j"), sub(o("∑"), "i")];
const joint = row(omega, space, sub(i("p"), "j"), round(x));
const scores = row(sub(i("a"), "ij"), o("="), i("log"), space, joint);
const average = (value: string): string => row(sum, plan, space, value, o("/"), omega);
const and = `${o(",")}<mspace width="0.8em"></mspace>`;
const deviation = round(x, o("−"), mean);
const means = row(mean, o("="), average(x));
const covariances = row(sub(i("Σ"), "j"), o("="), average(deviation + sup(deviation, text("T"))));
const best = (over: string): string => sub(text("argmax"), over) + space;

const FORMULAS: Record<string, string> = {
  start: row(
    i("p"),
    round(i("x")),
    o("="),
    sub(o("∑"), "j"),
    omega,
    space,
    sub(i("p"), "j"),
    round(i("x")),
  ),
  softmax: row(q, o("∝"), sup(round(joint), row("<mn>1</mn>", o("/"), i("λ")))),
  hard: row(q, o("="), "<mn>1</mn>", text("&nbsp;for&nbsp;"), i("j"), o("="), best("j"), joint),
  projection: row(
    q,
    o("="),
    i("max"),
    round(sub(i("a"), "ij"), o("/"), i("λ"), o("−"), sub(i("τ"), "i"), o(","), "<mn>0</mn>"),
    and,
    scores,
  ),
  regularized: row(
    sub(i("q"), "i"),
    o("="),
    best("q"),
    i("q"),
    o("·"),
    sub(i("a"), "i"),
    o("−"),
    i("λ"),
    i("Ω"),
    round(i("q")),
    and,
    scores,
  ),
  weights: row(omega, o("="), sum, plan),
  fixed: row(omega, text("&nbsp;stays")),
  gaussian: row(means, and, covariances),
  means,
  covariances,
  moments: row(mean, o("="), average(i("T") + round(x))),
};

export const formula = (name: string): string =>
  Object.hasOwn(FORMULAS, name) ? `<math>${FORMULAS[name]}</math>` : "";
