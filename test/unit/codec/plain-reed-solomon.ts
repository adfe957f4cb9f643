// The codec's oracle: the definition of the format, a byte at a time. It shares no code with the codec.

function multiplyBits(a: number, b: number): number {
  let sum = 0;
  for (let term = a, bits = b; bits > 0; bits >>= 1) {
    if (bits & 1) sum ^= term;
    term = term & 0x80 ? (term << 1) ^ 0x11d : term << 1;
  }
  return sum;
}

const products = Array.from({ length: 256 }, (_, a) => Uint8Array.from({ length: 256 }, (_, b) => multiplyBits(a, b)));

export function plainEncode(dataSplits: number, paritySplits: number, body: Uint8Array): Uint8Array[] {
  const splitBytes = Math.ceil(body.length / dataSplits);
  const splits = Array.from({ length: dataSplits + paritySplits }, () => new Uint8Array(splitBytes));
  const data = splits.slice(0, dataSplits);
  for (const [j, split] of data.entries()) split.set(body.subarray(j * splitBytes, (j + 1) * splitBytes));
  for (let i = dataSplits; i < splits.length; i++) {
    const parity = splits[i] as Uint8Array;
    for (const [j, split] of data.entries()) {
      const times = products[(products[i ^ j] as Uint8Array).indexOf(1)] as Uint8Array;
      for (let at = 0; at < splitBytes; at++) {
        parity[at] = (parity[at] as number) ^ (times[split[at] as number] as number);
      }
    }
  }
  return splits;
}
