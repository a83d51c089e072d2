/** Okabe and Ito's colours, then some of Paul Tol's. All hold up on white and on near-black. */
const COLOURS = [
  [0, 120, 190],
  [230, 145, 0],
  [0, 158, 115],
  [204, 110, 167],
  [86, 180, 233],
  [213, 80, 0],
  [160, 160, 50],
  [135, 110, 215],
  [165, 110, 85],
  [68, 170, 160],
  [200, 85, 105],
  [125, 140, 155],
];
/** The grey of a point before the first E, and of the noise. */
export const UNASSIGNED = 140;

export const rgb = (component: number): number[] => COLOURS[component % COLOURS.length];
export const colour = (component: number): string => `rgb(${rgb(component).join(" ")})`;

/** The colour of one of k components, or of the noise, which comes after them. */
export const colourAmong = (k: number, j: number): string =>
  j < k ? colour(j) : `rgb(${UNASSIGNED} ${UNASSIGNED} ${UNASSIGNED})`;
