import { readFileSync } from 'node:fs';
import { product } from './galois-field.js';

interface Kernel {
  readonly memory: { readonly buffer: ArrayBuffer };
  multiply(
    tables: number,
    matrix: number,
    inputs: number,
    inputCount: number,
    outputs: number,
    outputCount: number,
    strideBytes: number,
    sizeBytes: number,
  ): void;
}

// Node has this global, but only the DOM's type library declares it.
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object;
  Instance: new (module: object) => { readonly exports: Kernel };
};

// The kernel's memory never grows: vectors of any length pass through it a block at a time.
const TABLES_OFFSET: number = 0;
const MATRIX_OFFSET: number = 256 * 32;
/** With at most 255 inputs and outputs together, a matrix has at most 127 × 128 cells. */
const BLOCKS_OFFSET: number = MATRIX_OFFSET + 128 * 128;
const CACHE_LINE_BYTES: number = 64;

const binary: Buffer = readFileSync(new URL('./kernel.wasm', import.meta.url));
const kernel: Kernel = new WebAssembly.Instance(new WebAssembly.Module(binary)).exports;
const memory: Uint8Array = new Uint8Array(kernel.memory.buffer);

for (let factor = 0; factor < 256; factor++) {
  for (let nibble = 0; nibble < 16; nibble++) {
    memory[TABLES_OFFSET + factor * 32 + nibble] = product(factor, nibble);
    memory[TABLES_OFFSET + factor * 32 + 16 + nibble] = product(factor, nibble << 4);
  }
}

/** Fills `outputs` with `matrix` × `inputs` over GF(256). The matrix is in row order; every vector has `sizeBytes`. */
export function multiply(
  matrix: Uint8Array,
  inputs: readonly Uint8Array[],
  outputs: readonly Uint8Array[],
  sizeBytes: number,
): void {
  if (outputs.length === 0) return;
  const shareBytes = (memory.length - BLOCKS_OFFSET) / (inputs.length + outputs.length);
  const strideBytes = Math.floor(shareBytes / CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
  const outputsOffset = BLOCKS_OFFSET + inputs.length * strideBytes;
  memory.set(matrix, MATRIX_OFFSET);
  for (let start = 0; start < sizeBytes; start += strideBytes) {
    const blockBytes = Math.min(strideBytes, sizeBytes - start);
    inputs.forEach((input, index) => {
      memory.set(input.subarray(start, start + blockBytes), BLOCKS_OFFSET + index * strideBytes);
    });
    kernel.multiply(
      TABLES_OFFSET,
      MATRIX_OFFSET,
      BLOCKS_OFFSET,
      inputs.length,
      outputsOffset,
      outputs.length,
      strideBytes,
      blockBytes,
    );
    outputs.forEach((output, index) => {
      const offset = outputsOffset + index * strideBytes;
      output.set(memory.subarray(offset, offset + blockBytes), start);
    });
  }
}
