/** Each phase's formula. It is plain HTML, since MathML sags without a mathematics font. */

const DEVIATION = "(x_i − μ_j)";
const JOINT = "ω_j p_j(x_i)";
const SCORES = `a_ij = log ${JOINT}`;
const average = (value: string): string => `∑_i π_ij ${value} / ω_j`;
const MEANS = `μ_j = ${average("x_i")}`;
const COVARIANCES = `Σ_j = ${average(`${DEVIATION}${DEVIATION}^{⊤}`)}`;

const FORMULAS: Record<string, string> = {
  start: "p(x) = ∑_j ω_j p_j(x)",
  softmax: `q_ij ∝ (${JOINT})^{1/λ}`,
  hard: `q_ij = 1 for j = argmax_j ${JOINT}`,
  projection: `q_ij = max(a_ij / λ − τ_i, 0),\u2003${SCORES}`,
  regularized: `q_i = argmax_q q · a_i − λ Ω(q),\u2003${SCORES}`,
  weights: "ω_j = ∑_i π_ij",
  fixed: "ω_j stays",
  gaussian: `${MEANS},\u2003${COVARIANCES}`,
  means: MEANS,
  covariances: COVARIANCES,
  moments: `μ_j = ${average("T(x_i)")}`,
};

/** Only constants of this file go in. A letter that stands alone is a variable. */
export function formula(name: string): string {
  const source = Object.hasOwn(FORMULAS, name) ? FORMULAS[name] : "";
  return source.replace(
    /_([ijq]+)|\^\{(.+?)\}|(?<![a-z])([a-zTλμπτω])(?![a-z])/g,
    (_, below, above, letter) =>
      below ? `<sub>${below}</sub>` : above ? `<sup>${above}</sup>` : `<i>${letter}</i>`,
  );
}
