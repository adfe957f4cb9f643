import { ByteReader } from './byte-reader.js';

/** Below this, a loop is faster than a call into Node's C++. */
const LONG_RUN_BYTES: number = 48;

/** `input` must have passed its checksum. */
export function unsnappy(input: Buffer): Buffer {
  const header = new ByteReader(input);
  const output = Buffer.allocUnsafeSlow(header.varint());
  let from = header.position;
  for (let to = 0; to < output.length; ) {
    const tag = input[from++] as number;
    const kind = tag & 3;
    const rest = tag >> 2;
    const extraBytes = kind === 0 ? Math.max(0, rest - 59) : kind === 3 ? 4 : kind;
    let extra = 0;
    for (let index = 0; index < extraBytes; index++) extra += (input[from++] as number) << (8 * index);
    if (kind === 0) {
      const end = to + 1 + (extraBytes === 0 ? rest : extra);
      if (end - to >= LONG_RUN_BYTES) {
        from += input.copy(output, to, from, from + end - to);
        to = end;
      }
      while (to < end) output[to++] = input[from++] as number;
      continue;
    }
    const distance = kind === 1 ? (rest >> 3) * 256 + extra : extra;
    // Byte by byte, since a copy may overlap its own output.
    for (const end = to + (kind === 1 ? 4 + (rest & 7) : 1 + rest); to < end; to++) {
      output[to] = output[to - distance] as number;
    }
  }
  return output;
}
