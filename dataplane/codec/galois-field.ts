import assert from 'node:assert';

/** x^8 + x^4 + x^3 + x^2 + 1. Part of the disk format. */
const POLYNOMIAL: number = 0x11d;

// Two periods long, so that a sum of two logarithms needs no reduction.
const powers: Uint8Array = new Uint8Array(510);
const logarithms: Uint8Array = new Uint8Array(256);
for (let exponent = 0, power = 1; exponent < 255; exponent++) {
  powers[exponent] = power;
  powers[exponent + 255] = power;
  logarithms[power] = exponent;
  power = power & 0x80 ? (power << 1) ^ POLYNOMIAL : power << 1;
}

export function product(a: number, b: number): number {
  if (a === 0 || b === 0) return 0;
  return powers[(logarithms[a] as number) + (logarithms[b] as number)] as number;
}

export function reciprocal(a: number): number {
  assert(a !== 0, 'zero has no reciprocal');
  return powers[255 - (logarithms[a] as number)] as number;
}

/**
 * Gauss-Jordan elimination in place. The leading square of `rows` becomes the identity, so what stands to its right
 * is multiplied by that square's inverse. Rows are never swapped: no leading minor of a Cauchy matrix is zero.
 */
export function eliminate(rows: readonly Uint8Array[]): void {
  for (const [column, pivotRow] of rows.entries()) {
    const scale = reciprocal(pivotRow[column] as number);
    pivotRow.set(pivotRow.map((cell) => product(cell, scale)));
    for (const row of rows) {
      if (row === pivotRow) continue;
      const factor = row[column] as number;
      for (let index = column; index < row.length; index++) {
        row[index] = (row[index] as number) ^ product(factor, pivotRow[index] as number);
      }
    }
  }
}
