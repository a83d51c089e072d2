/**
 * Each phase's formula, in the symbols of the first lessons: ω, p, q, μ and Σ or σ².
 * It is plain HTML, since MathML sags without a mathematics font.
 */

const DEVIATION = "(x_i − μ_j)";
const OUTER = `${DEVIATION}${DEVIATION}^{⊤}`;
const JOINT = "ω_j p_j(x_i)";
const SCORES = `a_ij = log ${JOINT}`;

/** By name, the parts between which a line may break. Weighted rows carry a share v of the mass. */
function formulas(weighted: boolean): Record<string, string[]> {
  const q = weighted ? "v_i q_ij" : "q_ij";
  const average = (value: string): string => `∑_i ${q} ${value} / ∑_i ${q}`;
  const overRows = (sum: string): string => (weighted ? sum : `(1/n) ${sum}`);
  return {
    start: ["density p(x) = ∑_j ω_j p_j(x)"],
    posterior: [`membership q_ij = ${JOINT} / p(x_i)`],
    softmax: [`membership q_ij ∝ (${JOINT})^{1/λ}`],
    hard: [`membership q_ij = 1 for j = argmax_j ${JOINT}`],
    projection: ["q_ij = max(a_ij / λ − τ_i, 0)", SCORES],
    regularized: ["q_i = argmax_q q · a_i − λ Ω(q)", SCORES],
    weights: [
      `weight ω_j = ${overRows(`∑_i ${q}`)}`,
      ...(weighted ? ["where row i has the share v_i"] : []),
    ],
    fixed: ["ω_j stays"],
    means: [`μ_j = ${average("x_i")}`],
    full: [`Σ_j = ${average(OUTER)}`],
    tied: [`Σ = ${overRows(`∑_ij ${q} ${OUTER}`)}`],
    variance: [`σ_j^{2} = ${average(`${DEVIATION}^{2}`)}`],
    tiedVariance: [`σ^{2} = ${overRows(`∑_ij ${q} ${DEVIATION}^{2}`)}`],
    diag: [`σ_j^{2} = ${average(`${DEVIATION}^{2}`)}`, "in each column"],
    spherical: [`σ_j^{2} = ${average(`${DEVIATION}^{2}`)}`, "averaged over the columns"],
    chances: [`chance of level c = ${average("[x_i = c]")}`],
    moments: [`mean of the sufficient statistic T = ${average("T(x_i)")}`],
  };
}

/** Only constants of this file go in. A letter that stands alone is a variable. */
function markUp(source: string): string {
  return source.replace(
    /_([ijq]+)|\^\{(.+?)\}|(?<![a-z])([a-zTλμστω])(?![a-z])/g,
    (_, below, above, letter) =>
      below ? `<sub>${below}</sub>` : above ? `<sup>${above}</sup>` : `<i>${letter}</i>`,
  );
}

/** `names` has spaces between the names of the formulas to show. */
export function formula(names: string, weighted: boolean): string {
  const known = formulas(weighted);
  const parts = names.split(" ").flatMap((name) => (Object.hasOwn(known, name) ? known[name] : []));
  return parts
    .map((part, i) => `<span>${markUp(part)}${i < parts.length - 1 ? "," : ""}</span>`)
    .join(" ");
}
