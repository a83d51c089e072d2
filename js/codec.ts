import type { Bytes } from "./protocol.ts";

export function bytes(data: Bytes): Uint8Array<ArrayBuffer> {
  return new Uint8Array(data.buffer as ArrayBuffer, data.byteOffset, data.byteLength);
}

/** Copies, because a buffer from the kernel need not be aligned. */
export function floats(data: Bytes): Float64Array {
  return new Float64Array(bytes(data).slice().buffer);
}

export async function inflate(data: Bytes): Promise<Uint8Array> {
  const stream = new Blob([bytes(data)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Frames of `size` bytes from their successive differences, modulo 256. */
export function accumulate(differences: Uint8Array, size: number): Uint8Array[] {
  for (let i = size; i < differences.length; i++) differences[i] += differences[i - size];
  return Array.from({ length: differences.length / size }, (_, t) =>
    differences.subarray(t * size, (t + 1) * size),
  );
}

/** A level of 0 is exactly zero; 1 to 255 span (0, 1]. */
export function membership(level: number): number {
  return level === 0 ? 0 : Math.max((level - 1) / 254, 1e-4);
}

export const fromBase64 = (text: string): Uint8Array<ArrayBuffer> =>
  Uint8Array.from(atob(text), (c) => c.charCodeAt(0));

/** A value with all its bytes in one buffer, as `_views/stepper/wire.py` sends it. */
export interface Packed {
  tree: unknown;
  buffer: Bytes;
}

export function unpack({ tree, buffer }: Packed): unknown {
  const walk = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value[0]?.constructor === Object ? value.map(walk) : value;
    if ("$bytes" in value) {
      const [from, to] = value.$bytes as number[];
      return new DataView(buffer.buffer, buffer.byteOffset + from, to - from);
    }
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, walk(each)]));
  };
  return walk(tree);
}
