/** What Python sends and what it may be asked. The other side is src/lambda_em/_views/stepper. */

export type Bytes = DataView;
export type Point = [x: number, y: number];
export type Range = [low: number, high: number];
export type Covariance = [xx: number, xy: number, yy: number];
export type Curve = [x: number[], density: number[]];
export type View =
  "scatter" | "histogram" | "profiles" | "images" | "answers" | "columns" | "transport";
export type Axes = "pca" | "clusters" | [number, number];

/** The marks to draw, with an entry for each component. The family decides which there are. */
export interface Shapes {
  centres: number[][];
  ellipses?: Covariance[];
  lines?: Point[][];
  curves?: Curve[];
  /** The density of the noise, beside the curves. */
  noise?: Curve;
  /** A few words to show with its number. */
  labels?: string[];
  /** Means across the columns, or the heights of all bars; and standard deviations. */
  profiles?: number[][];
  spreads?: number[][];
  /** Where the scene's incomplete points are expected to lie. */
  places?: number[][];
  /** In an audit, what the exact EM makes of the state before. */
  right?: Shapes & { weights: number[] };
}

/** What stays put while a run moves. */
export interface SceneMessage {
  id: number;
  rowCount: number;
  discrete: boolean;
  columns: string[];
  /** Those that can be an axis. */
  numericColumns: number[];
  /** For each column, the names of its bars, if the components are drawn as bars. */
  bars: string[][] | null;
  /** The columns of the user's table that could be fitted. */
  choices: [position: number, name: string, used: boolean][];
  /** Whether the coordinates are logarithms; null if they cannot be. */
  log: boolean | null;
  /** Whether they could be, for some choice of axes. */
  offersLog: boolean;
  /** "finding" is a plane that Python chose, to show a fault. */
  axes: Axes | "finding";
  labels: string[];
  extent: Range[];
  /** Float64: the coordinates of each point, its share of the mass, and its row in the data. */
  points: Bytes;
  masses: Bytes;
  rows: Bytes;
  weighted: boolean;
  /** Int8: for each point, the component that it is known to be in, or -1. */
  known: Bytes | null;
  /** The points that have missing cells. */
  incomplete: number[];
  views: View[];
  imageShape: [height: number, width: number] | null;
  valueRange: Range;
  valueName: string;
  /** The true classes on show, with an Int8 code for each point; and those that could be. */
  classes: {
    name: string;
    names: string[];
    codes: Bytes;
    shapes: Shapes;
    weights: number[];
  } | null;
  classNames: string[];
  shadable: boolean;
  truth: (Shapes & { weights: number[] }) | null;
  movable: boolean;
  reshapable: boolean;
  drawable: boolean;
  /** The covariance forms that can be chosen. */
  forms: [code: string, words: string][];
  dataset: string | null;
  datasets: [name: string, title: string][];
  credit: string;
}

/** If the run has noise, each of its three lists has a last entry for that. */
export interface Note {
  weights: number[];
  /** The plan's column sums. */
  mass: number[] | null;
  /** The weights as this iteration began. */
  earlier: number[];
  sentence: string;
  /** The parts between which a line may break. */
  formula: string[];
  change: string;
  distance: number | null;
}

export interface Table {
  name: string;
  title: string;
  header: string[];
  rows: string[][];
  /** The cells that this phase changed. */
  marked: [row: number, column: number][];
}

/** An image of the memberships over a part of the plane: RGBA in base64. */
export interface Shade {
  window: Range[];
  width: number;
  pixels: string;
}

/** What is sent only while it is asked for: tables by step, and shading by iteration. */
export interface Extras {
  tables?: Record<string, Table[]>;
  shades?: Record<string, Shade>;
}

/** One run. There are several when values of λ are compared. */
export interface RunMessage extends Extras {
  id: number;
  k: number;
  /** The number of points whose memberships are sent. */
  count: number;
  status: "running" | "converged" | "max_iter" | "stopped";
  endedAt: number | null;
  error: string;
  entropic: boolean;
  /** Whether G and B include a prior. */
  prior: boolean;
  /** Float64, in an audit: L at each step of the exact EM, and as the user computed it by state. */
  exact: Bytes;
  claimed: Bytes;
  /** Float64: G, B, L and λ for each step. */
  values: Bytes;
  /** Float64: the steps that took a longer stride. */
  strides: Bytes;
  /** Float64: the centres after each iteration. */
  trails: Bytes;
  /** By step. */
  notes: Record<string, Note>;
  /** By the number of M phases done. */
  shapes: Record<string, Shapes>;
  /** By iteration: a byte for each point and component. What they leave is the noise's. */
  memberships: Record<string, Bytes>;
}

export interface Mark {
  index: number;
  kind: string;
  message: string;
}

/** The components and the weights, somewhere along the slowest direction. */
export interface Pose {
  shapes: Shapes;
  weights: number[];
}

/** The 95% confidence regions of the means, by component. An undetermined one is null. */
export interface Regions {
  centres: number[][];
  ellipses?: (Covariance | null)[];
  intervals?: (Range | null)[];
  /** For each column, or each bar. */
  profiles?: (Range | null)[][];
}

export type OverlayKind = "direction" | "confidence";

/** What is drawn over the end of the run. It has no marks before that, or if there can be none. */
export interface Overlay {
  kind: OverlayKind;
  words: string;
  /** Whether Python has more work to do on it. */
  pending?: boolean;
  /** From one end of the swing to the other. The middle one is the fixed point. */
  poses?: Pose[];
  regions?: Regions;
}

export interface Live {
  key: string;
  scene: number;
  branch: number;
  index: number;
  ended: boolean;
  compare: number[];
  runs: RunMessage[];
  marks: Mark[];
  /** A finding's rows: how many, and as Float64 the coordinates of some or all. */
  ringed: { count: number; points: Bytes } | null;
  view: View;
  /** The code of the covariance form. */
  form: string;
  numbers: boolean;
  selected: { row: number; place: number[] } | null;
  shade: boolean;
  overlay: Overlay | null;
  controls: { shown: string[]; tucked: string[] };
  notice: string;
  /** Whether Python may be holding back a later state. */
  throttled: boolean;
}

export interface Recording {
  key: string;
  scene: number;
  /** Deflated: the notes and shapes as JSON, and each iteration's change in the memberships. */
  runs: { id: number; size: number; text: Bytes; memberships: Bytes }[];
}

export interface Branch {
  id: number;
  number: number;
  label: string;
  /** The iteration at which it left another run, or 0; and the same in steps. */
  iteration: number;
  offset: number;
  values: Bytes | null;
}

export interface Reply {
  id: string;
  error?: string;
  paused?: boolean;
  more?: boolean;
  path?: number[][][];
  code?: string;
}

export interface State {
  _scene: SceneMessage;
  _live: Live;
  _branches: Branch[];
  _recording: Recording;
  _reply?: Reply | null;
}

export type Drag = { component: number } & ({ centre: number[] } | { covariance: Covariance });

export type Command =
  | { type: "goto"; index: number; after?: number }
  | { type: "end"; index: number }
  | { type: "code" | "sync" | "work" }
  | { type: "lam"; lam: number }
  | { type: "form"; code: string }
  | ({ type: "drag" | "preview" } & Drag)
  | { type: "restart"; seed: number; k?: number }
  | { type: "draw"; add: Point[]; erase: number[] }
  | { type: "dataset"; name: string }
  | { type: "switch"; to: number }
  | { type: "columns"; columns: number[] }
  | {
      [Name in keyof Settable]: { type: "set"; name: Name; value: Settable[Name] };
    }[keyof Settable];

interface Settable {
  view: View;
  axes: Axes;
  log: boolean;
  compare: number[];
  classes: string | null;
  numbers: boolean;
  selected: number | null;
  shade: boolean;
  overlay: OverlayKind | null;
  window: number[][];
}

/** A command, with what the user was looking at when they gave it. */
export type Request = Command & { scene: number; branch: number; index: number; atEvents: boolean };

/** Where the state comes from: a live kernel, or a recording in a page. */
export interface Source {
  state(): State;
  subscribe(listener: () => void): void;
  /** Absent when there never was a kernel. */
  send?(request: Request & { id: string }): void;
  isGone(): boolean;
}
