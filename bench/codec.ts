// Reed-Solomon 4+2 on one core: bytes of body per second of CPU time, with allocation and copies.
import { randomBytes } from 'node:crypto';
import { cpus } from 'node:os';
import { multiply } from '../dataplane/codec/multiply.js';
import { ReedSolomon } from '../dataplane/codec/reed-solomon.js';
import { plainEncode } from '../test/unit/codec/plain-reed-solomon.js';

const TARGET_GIB_PER_SECOND: number = 4;
const ROUNDS: number = 7;
const ROUND_MS: number = 100;

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The median round. */
function gibPerSecond(sizeBytes: number, run: () => unknown): number {
  const rates = Array.from({ length: ROUNDS }, () => {
    const startMs = cpuMs();
    let runs = 0;
    for (; cpuMs() - startMs < ROUND_MS; runs += 16) for (let index = 0; index < 16; index++) run();
    return (runs * sizeBytes) / 2 ** 30 / ((cpuMs() - startMs) / 1000);
  });
  return rates.sort((a, b) => a - b)[ROUNDS >> 1] as number;
}

const codec: ReedSolomon = new ReedSolomon(4, 2);
console.log(`${cpus()[0]?.model}, Node ${process.version}; GiB/s`);
console.log(
  '| Body | Encode | Encode into old buffers | Decode, two data splits lost | Plain encode | Encode ÷ plain |\n|---|---|---|---|---|---|',
);
for (const sizeKib of [100, 256, 1024]) {
  const body = randomBytes(sizeKib * 1024);
  const survivors = new Map([...codec.encode(body).entries()].slice(2));
  const encode = gibPerSecond(body.length, () => codec.encode(body));
  const decode = gibPerSecond(body.length, () => codec.decode(survivors, body.length));
  // The same work, copies in and out included, but with no new memory for the parity.
  const splits = codec.encode(body);
  const matrix = randomBytes(8);
  const reusing = gibPerSecond(body.length, () =>
    multiply(matrix, splits.slice(0, 4), splits.slice(4), body.length / 4),
  );
  const plain = gibPerSecond(body.length, () => plainEncode(4, 2, body));
  const figures = [encode, reusing, decode, plain, encode / plain].map((figure) => figure.toFixed(2));
  console.log(`| ${sizeKib} KiB | ${figures.join(' | ')} |`);
  if (encode < TARGET_GIB_PER_SECOND) {
    console.error(`Encoding ${sizeKib} KiB is below the target of ${TARGET_GIB_PER_SECOND} GiB/s.`);
    process.exitCode = 1;
  }
}
