// AssemblyScript, compiled by `npm run build`. Its suffix keeps it away from the TypeScript compiler.
//
// A product in GF(256) is linear in the bits of a byte, so it is the sum of the products of the byte's two nibbles.
// Each of those is a look-up in a table of 16 entries, which `swizzle` does for 16 bytes at once.

const STEP_BYTES: usize = 32;

@inline
function product(table: usize, low: v128, high: v128): v128 {
  return v128.xor(v128.swizzle(v128.load(table), low), v128.swizzle(v128.load(table, 16), high));
}

// Two rows at a time share the work of loading the inputs and parting their nibbles.
@inline
function multiplyRows(
  paired: bool,
  tables: usize,
  row: usize,
  inputs: usize,
  inputCount: usize,
  output: usize,
  strideBytes: usize,
  sizeBytes: usize,
): void {
  const mask = i8x16.splat(15);
  for (let offset: usize = 0; offset < sizeBytes; offset += STEP_BYTES) {
    let first0 = i8x16.splat(0);
    let first1 = first0;
    let second0 = first0;
    let second1 = first0;
    let input = inputs + offset;
    for (let cell = row, end = row + inputCount; cell < end; cell++, input += strideBytes) {
      const bytes0 = v128.load(input);
      const bytes1 = v128.load(input, 16);
      const low0 = v128.and(bytes0, mask);
      const low1 = v128.and(bytes1, mask);
      const high0 = v128.and(i16x8.shr_u(bytes0, 4), mask);
      const high1 = v128.and(i16x8.shr_u(bytes1, 4), mask);
      const firstTable = tables + (<usize>load<u8>(cell) << 5);
      first0 = v128.xor(first0, product(firstTable, low0, high0));
      first1 = v128.xor(first1, product(firstTable, low1, high1));
      if (paired) {
        const secondTable = tables + (<usize>load<u8>(cell + inputCount) << 5);
        second0 = v128.xor(second0, product(secondTable, low0, high0));
        second1 = v128.xor(second1, product(secondTable, low1, high1));
      }
    }
    v128.store(output + offset, first0);
    v128.store(output + offset, first1, 16);
    if (paired) {
      v128.store(output + strideBytes + offset, second0);
      v128.store(output + strideBytes + offset, second1, 16);
    }
  }
}

// outputs = matrix × inputs. Vectors lie `strideBytes` apart, a multiple of STEP_BYTES, as whole steps are written.
// `tables` holds 32 bytes for each factor: its products with the 16 low nibbles, then with the 16 high ones.
export function multiply(
  tables: usize,
  matrix: usize,
  inputs: usize,
  inputCount: usize,
  outputs: usize,
  outputCount: usize,
  strideBytes: usize,
  sizeBytes: usize,
): void {
  for (let index: usize = 0; index < outputCount; index += 2) {
    const row = matrix + index * inputCount;
    const output = outputs + index * strideBytes;
    if (index + 1 < outputCount) multiplyRows(true, tables, row, inputs, inputCount, output, strideBytes, sizeBytes);
    else multiplyRows(false, tables, row, inputs, inputCount, output, strideBytes, sizeBytes);
  }
}
