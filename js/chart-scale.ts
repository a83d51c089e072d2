/** The chart's ranges. Early values that dwarf the rest are squeezed into a band, never cut off. */

import { scaleLinear } from "d3-scale";
import { lengthOf, valueAt } from "./steps.ts";

export interface ChartScale {
  first: number;
  last: number;
  /** From `knee` to `high` the axis is linear; from `low` to `knee` it is the squeezed band. */
  low: number;
  knee: number;
  high: number;
  /** The band's share of the height. */
  band: number;
}

/** Values of a run, the curves to draw from it, and the step at which its start is placed. */
export interface Series {
  values: Float64Array;
  curves: number[];
  shift: number;
}

function span(series: Series[], first: number, last: number): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const { values, curves, shift } of series) {
    const end = Math.min(last - shift, lengthOf(values) - 1);
    for (let i = Math.max(first - shift, 0); i <= end; i++) {
      for (const curve of curves) {
        const value = valueAt(values, i, curve);
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
  }
  return [low, high];
}

/** Room for the steps to come. It grows by doubling, so that the axis seldom moves. */
export function roomFor(last: number, ended: boolean): number {
  if (ended) return Math.max(last, 3);
  return 9 * 2 ** Math.max(0, Math.ceil(Math.log2((last + 1) / 9)));
}

export function chartScale(
  main: Series[],
  faint: Series[],
  first: number,
  last: number,
): ChartScale {
  let [low, high] = span(main, first, last);
  const end = Math.min(last, Math.max(...main.map(({ values }) => lengthOf(values) - 1)));
  let knee = low;
  for (
    let from = Math.max(first, 0) + 3;
    from <= Math.max(first, 0) + 9 && from + 3 <= end;
    from += 3
  ) {
    const [rest] = span(main, from, last);
    if (high - rest < 0.3 * (high - knee) && high - rest > 1e-9 * Math.abs(high)) knee = rest;
  }
  const [faintLow, faintHigh] = span(faint, first, last);
  // A run that starts on its summit, as a cure can, has only its lead over the others to show.
  if (end >= 3 && faintHigh > -Infinity && high - low < 0.01 * (high - faintHigh))
    knee = low = faintHigh;
  high = Math.max(high, faintHigh);
  const squeezed = knee > low || faintLow < knee - 2 * (high - knee);
  low = Math.min(low, faintLow);
  if (!squeezed) knee = low;

  // The last digits are magnified only for somebody who has zoomed in on them.
  const flat = high - knee <= (first > 0 ? 1e-12 : 1e-9) * Math.abs(high);
  const size = flat ? Math.max(0.5, 1e-3 * Math.abs(high)) : high - knee;
  const top = high + (end < 3 ? size : 0.04 * size);
  [knee, high] = scaleLinear([knee - 0.04 * size, top], [0, 1])
    .nice(8)
    .domain();
  const band = squeezed && low < knee ? 0.22 : 0;
  return { first, last, low: Math.min(low, knee), knee, high, band };
}

/** From 0 at the bottom to 1 at the top. */
export function heightOf({ low, knee, high, band }: ChartScale, value: number): number {
  if (value >= knee || low >= knee) return band + ((1 - band) * (value - knee)) / (high - knee);
  const depth = (v: number): number => Math.log1p((4 * (knee - v)) / (high - knee));
  return band * (1 - (0.88 * depth(value)) / depth(low));
}
