/** What Python sends and what it may be asked. The other side is src/lambda_em/_widgets. */

export type Bytes = DataView;
export type Point = [x: number, y: number];
export type Range = [low: number, high: number];
export type Covariance = [xx: number, xy: number, yy: number];
export type Curve = [x: number[], density: number[]];
export type View = "scatter" | "histogram" | "profiles" | "images" | "transport";
export type Axes = "pca" | [number, number];

/** How the components look; an entry for each. */
export interface Shapes {
  centres: number[][];
  covariances?: Covariance[];
  curves?: Curve[];
  profiles?: number[][];
}

/** What stays put while a run moves. */
export interface SceneMessage {
  id: number;
  rowCount: number;
  family: string;
  discrete: boolean;
  columns: string[];
  axes: Axes;
  labels: string[];
  extent: Range[];
  /** Float64: the coordinates of each point, its share of the mass, and its row in the data. */
  points: Bytes;
  masses: Bytes;
  rows: Bytes;
  weighted: boolean;
  views: View[];
  imageShape: [height: number, width: number] | null;
  valueRange: Range;
  truth: (Shapes & { weights: number[] }) | null;
  movable: boolean;
  drawable: boolean;
  dataset: string | null;
  datasets: [name: string, title: string][];
  credit: string;
}

export interface Note {
  weights: number[];
  /** The plan's column sums. */
  mass: number[] | null;
  sentence: string;
  formula: string;
  change: string;

  distance: number | null;
}

/** One run. There are several when values of λ are compared. */
export interface LaneMessage {
  id: number;
  k: number;
  status: "running" | "converged" | "max_iter" | "stopped";
  endedAt: number | null;
  error: string;
  entropic: boolean;
  /** Float64: G, B, L and λ for each step. */
  values: Bytes;
  /** Float64: the centres after each iteration. */
  trails: Bytes;
  /** By step. */
  notes: Record<string, Note>;
  /** By the number of M phases done. */
  shapes: Record<string, Shapes>;
  /** By iteration: a byte for each point and component. */
  memberships: Record<string, Bytes>;
}

export interface Mark {
  index: number;
  kind: string;
  message: string;
}

export interface Live {
  key: string;
  scene: number;
  branch: number;
  index: number;
  ended: boolean;
  compare: number[];
  lanes: LaneMessage[];
  marks: Mark[];
  view: View;
  notice: string;
  /** Whether Python may be holding back a later state. */
  throttled: boolean;
}

export interface Recording {
  key: string;
  scene: number;
  /** Deflated: the notes and shapes as JSON, and each iteration's change in the memberships. */
  lanes: { id: number; size: number; text: Bytes; memberships: Bytes }[];
}

export interface Branch {
  id: number;
  label: string;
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
  | { type: "code" | "sync" }
  | { type: "lam"; lam: number }
  | ({ type: "drag" | "preview" } & Drag)
  | { type: "restart"; seed: number; k?: number }
  | { type: "draw"; add: Point[]; erase: number[] }
  | { type: "dataset"; name: string }
  | { type: "switch"; to: number }
  | { type: "set"; name: "view" | "axes" | "compare"; value: View | Axes | number[] };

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
