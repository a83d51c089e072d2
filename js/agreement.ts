/** The adjusted Rand index (Hubert and Arabie) between true classes and the likeliest components. */

import { membership } from "./codec.ts";
import { leftOver } from "./picture.ts";

const pairs = (counts: Float64Array): number =>
  counts.reduce((sum, n) => sum + (n * (n - 1)) / 2, 0);

/**
 * A class of -1 is unknown. `memberships` holds k values for each of the first points. Any noise
 * has what they leave, and counts as one more cluster.
 */
export function adjustedRand(
  classes: Int8Array,
  memberships: Uint8Array,
  k: number,
  hasNoise = false,
): number {
  const count = classes.reduce((most, c) => Math.max(most, c + 1), 0);
  const [cells, rows, columns] = [count * (k + 1), count, k + 1].map(
    (size) => new Float64Array(size),
  );
  let n = 0;
  for (let i = 0; i < memberships.length / k; i++) {
    if (classes[i] < 0) continue;
    let best = 0;
    for (let j = 1; j < k; j++) if (memberships[i * k + j] > memberships[i * k + best]) best = j;
    if (hasNoise) {
      const shares = Array.from(memberships.subarray(i * k, (i + 1) * k), membership);
      if (leftOver(shares, k, 0) > shares[best]) best = k;
    }
    cells[classes[i] * (k + 1) + best]++;
    rows[classes[i]]++;
    columns[best]++;
    n++;
  }
  const byChance = (pairs(rows) * pairs(columns)) / ((n * (n - 1)) / 2);
  const most = (pairs(rows) + pairs(columns)) / 2;
  return most === byChance ? 1 : (pairs(cells) - byChance) / (most - byChance);
}
