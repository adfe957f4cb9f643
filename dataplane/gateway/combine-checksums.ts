import assert from 'node:assert';
import { CHECKSUM_ALGORITHMS } from './checksums.js';

export interface Piece {
  readonly digest: Uint8Array;
  readonly sizeBytes: number;
}

/** The checksum of the pieces' checksums. */
export function compositeChecksum(algorithm: string, pieces: readonly Piece[]): Buffer {
  const hasher = CHECKSUM_ALGORITHMS.get(algorithm)?.createHasher();
  assert(hasher, 'the algorithm is known');
  hasher.update(Buffer.concat(pieces.map(({ digest }) => digest)));
  return hasher.digest();
}

/**
 * The CRC of the pieces' bytes, from their CRCs alone. Over GF(2), crc(a ‖ b) = crc(a) · x^(8·|b|) + crc(b) modulo the
 * polynomial, for a CRC whose first and last inversions are the same, as in all three here.
 */
export function joinedCrc(algorithm: string, pieces: readonly Piece[]): Buffer {
  const { polynomial, digestBytes = 0 } = CHECKSUM_ALGORITHMS.get(algorithm) ?? {};
  assert(polynomial, 'the algorithm is a CRC');
  // In reversed bit order the top bit stands for 1, and a shift to the right multiplies by x.
  const one = 1n << BigInt(8 * digestBytes - 1);
  const multiply = (left: bigint, right: bigint): bigint => {
    let product = 0n;
    for (let bit = one, term = right; bit > 0n; bit >>= 1n, term = (term >> 1n) ^ (term & 1n ? polynomial : 0n)) {
      if (left & bit) product ^= term;
    }
    return product;
  };
  const shifts = new Map<number, bigint>([
    [0, one],
    [1, one >> 8n],
  ]);
  const shiftBy = (sizeBytes: number): bigint => {
    const known = shifts.get(sizeBytes);
    if (known !== undefined) return known;
    const half = shiftBy(Math.floor(sizeBytes / 2));
    const square = multiply(half, half);
    const shift = sizeBytes % 2 === 0 ? square : multiply(square, shiftBy(1));
    shifts.set(sizeBytes, shift);
    return shift;
  };
  let sum = 0n;
  for (const { digest, sizeBytes } of pieces)
    sum = multiply(sum, shiftBy(sizeBytes)) ^ BigInt(`0x${Buffer.from(digest).toString('hex')}`);
  return Buffer.from(sum.toString(16).padStart(2 * digestBytes, '0'), 'hex');
}
