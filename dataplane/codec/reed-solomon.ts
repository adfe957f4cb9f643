import { eliminate, reciprocal } from './galois-field.js';
import { multiply } from './multiply.js';

const SPLITS_MAX: number = 255;
const CACHED_MATRICES_MAX: number = 64;

/** Not zeroed: the caller writes every byte. */
function allocate(sizeBytes: number): Uint8Array {
  const { buffer, byteOffset } = Buffer.allocUnsafe(sizeBytes);
  return new Uint8Array(buffer, byteOffset, sizeBytes);
}

/**
 * A systematic code over GF(256): any `dataSplits` of its splits give back the body.
 *
 * The disk format: the body, padded with zeros, is cut into splits 0 to k - 1. Each later split i is the sum of
 * data split j times 1 / (i xor j). That is a Cauchy matrix, so each of its square submatrices has an inverse.
 */
export class ReedSolomon {
  readonly dataSplits: number;
  readonly paritySplits: number;
  readonly #parityMatrix: Uint8Array;
  readonly #recoveryMatrices: Map<string, Uint8Array> = new Map();

  constructor(dataSplits: number, paritySplits: number) {
    const whole = Number.isInteger(dataSplits) && Number.isInteger(paritySplits);
    if (!whole || dataSplits < 1 || paritySplits < 0 || dataSplits + paritySplits > SPLITS_MAX) {
      const rule = `It needs 1 or more data splits, 0 or more parity splits, and at most ${SPLITS_MAX} in all.`;
      throw new RangeError(`There is no ${dataSplits}+${paritySplits} code. ${rule}`);
    }
    this.dataSplits = dataSplits;
    this.paritySplits = paritySplits;
    this.#parityMatrix = Uint8Array.from({ length: dataSplits * paritySplits }, (_, cell) =>
      reciprocal((dataSplits + Math.floor(cell / dataSplits)) ^ (cell % dataSplits)),
    );
  }

  /** Every split has ceil(size / k) bytes. Data splits that need no padding are views of `body`. */
  encode(body: Uint8Array): Uint8Array[] {
    const splitBytes = Math.ceil(body.length / this.dataSplits);
    const data: Uint8Array[] = [];
    for (let index = 0; index < this.dataSplits; index++) {
      const view = body.subarray(index * splitBytes, (index + 1) * splitBytes);
      if (view.length === splitBytes) {
        data.push(view);
      } else {
        const padded = allocate(splitBytes).fill(0, view.length);
        padded.set(view);
        data.push(padded);
      }
    }
    const parityBytes = allocate(this.paritySplits * splitBytes);
    const parity: Uint8Array[] = [];
    for (let index = 0; index < this.paritySplits; index++) {
      parity.push(parityBytes.subarray(index * splitBytes, (index + 1) * splitBytes));
    }
    multiply(this.#parityMatrix, data, parity, splitBytes);
    return [...data, ...parity];
  }

  /** Takes k or more splits by their index, and returns a new array. It cannot tell a damaged split from a sound one. */
  decode(splits: ReadonlyMap<number, Uint8Array>, sizeBytes: number): Uint8Array {
    const splitBytes = Math.ceil(sizeBytes / this.dataSplits);
    this.#check(splits, sizeBytes, splitBytes);
    const body = allocate(splitBytes * this.dataSplits);
    const lost: number[] = [];
    const outputs: Uint8Array[] = [];
    for (let index = 0; index < this.dataSplits; index++) {
      const split = splits.get(index);
      if (split !== undefined) {
        body.set(split, index * splitBytes);
      } else {
        lost.push(index);
        outputs.push(body.subarray(index * splitBytes, (index + 1) * splitBytes));
      }
    }
    if (lost.length > 0) {
      const chosen = [...splits.keys()].sort((a, b) => a - b).slice(0, this.dataSplits);
      const inputs = chosen.map((index) => splits.get(index) as Uint8Array);
      multiply(this.#recoveryMatrix(chosen, lost), inputs, outputs, splitBytes);
    }
    return body.subarray(0, sizeBytes);
  }

  #check(splits: ReadonlyMap<number, Uint8Array>, sizeBytes: number, splitBytes: number): void {
    if (!Number.isSafeInteger(sizeBytes) || sizeBytes < 0) throw new RangeError(`${sizeBytes} is not a size in bytes.`);
    if (splits.size < this.dataSplits) {
      throw new RangeError(`Decoding needs ${this.dataSplits} splits, but got ${splits.size}.`);
    }
    for (const [index, split] of splits) {
      if (!Number.isInteger(index) || index < 0 || index >= this.dataSplits + this.paritySplits) {
        throw new RangeError(`A ${this.dataSplits}+${this.paritySplits} code has no split ${index}.`);
      }
      if (split.length !== splitBytes) {
        throw new RangeError(`Split ${index} has ${split.length} bytes; a body of ${sizeBytes} needs ${splitBytes}.`);
      }
    }
  }

  /** A row for each lost data split, and a column for each chosen split. */
  #recoveryMatrix(chosen: readonly number[], lost: readonly number[]): Uint8Array {
    const key = String.fromCharCode(...chosen);
    const cached = this.#recoveryMatrices.get(key);
    if (cached !== undefined) return cached;

    // Each chosen parity split gives one equation: its terms in the lost splits equal its other terms plus itself.
    const equations = chosen
      .filter((index) => index >= this.dataSplits)
      .map((parity) => {
        const factor = (index: number): number =>
          index < this.dataSplits ? reciprocal(parity ^ index) : Number(index === parity);
        return Uint8Array.from([...lost, ...chosen], factor);
      });
    eliminate(equations);
    const matrix = new Uint8Array(lost.length * chosen.length);
    for (const [row, equation] of equations.entries()) matrix.set(equation.subarray(lost.length), row * chosen.length);

    if (this.#recoveryMatrices.size >= CACHED_MATRICES_MAX) this.#recoveryMatrices.clear();
    this.#recoveryMatrices.set(key, matrix);
    return matrix;
  }
}
