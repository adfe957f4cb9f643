// Reed-Solomon on one core beside ISA-L: bytes of body per second of CPU time, with allocation and copies.
import assert from 'node:assert';
import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ReedSolomon } from '../dataplane/codec/reed-solomon.js';
import { leaveRoomForBuffers } from '../dataplane/pod/heap-growth.js';
import { plainEncode } from '../test/unit/codec/plain-reed-solomon.js';
import { atLeast, KIB, percentile, printTable, type Row, spreadOf } from './support/report.js';
import { Scope } from './support/scope.js';

const TARGET_GIB_PER_SECOND: number = 4;
const GIB: number = 2 ** 30;
const ROUNDS: number = 7;
const ROUND_MS: number = 100;
const BATCH: number = 16;

/** Undefined, and says why, where it cannot be built. */
function buildPeer(directory: string): string | undefined {
  const [source, program] = [fileURLToPath(new URL('support/isa-l.c', import.meta.url)), join(directory, 'isa-l')];
  const { status, stderr, error } = spawnSync('gcc', ['-O2', source, '-o', program, '-lisal'], { encoding: 'utf8' });
  if (status === 0) return program;
  console.log(`Skipped: ISA-L, which needs gcc and libisal-dev. ${error?.message ?? stderr.split('\n')[0]}\n`);
  return undefined;
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function gibPerSecond(sizeBytes: number, run: () => unknown): number {
  const startMs = cpuMs();
  let runs = 0;
  for (; cpuMs() - startMs < ROUND_MS; runs += BATCH) for (let index = 0; index < BATCH; index++) run();
  return (runs * sizeBytes) / GIB / ((cpuMs() - startMs) / 1000);
}

function measure(codec: ReedSolomon, sizeKib: number, work: 'encode' | 'repair', peer: string | undefined): Row {
  const { dataSplits, paritySplits } = codec;
  const body = randomBytes(sizeKib * KIB);
  // As many data splits are lost as the code can bear.
  const survivors = new Map([...codec.encode(body).entries()].slice(paritySplits));
  assert(body.equals(codec.decode(survivors, body.length)), 'The repair is wrong.');
  const run = work === 'encode' ? () => codec.encode(body) : () => codec.decode(survivors, body.length);
  const words = [work, dataSplits, paritySplits, body.length, ROUND_MS].map(String);
  const rounds = Array.from({ length: 1 + ROUNDS }, () => ({
    own: gibPerSecond(body.length, run),
    peers: peer ? Number(execFileSync(peer, words)) / GIB : Number.NaN,
  })).slice(1);
  const rates = rounds.map(({ own }) => own);
  const median = percentile(rates, 0.5);
  const describe = (figures: readonly number[]): string =>
    peer ? `${percentile(figures, 0.5).toFixed(2)}; ${spreadOf(figures, 2)}` : '';
  const plain = work === 'encode' && gibPerSecond(body.length, () => plainEncode(dataSplits, paritySplits, body));
  return {
    Code: `${dataSplits}+${paritySplits}`,
    Work: work,
    Body: `${sizeKib} KiB`,
    'GiB/s': `${atLeast(median, TARGET_GIB_PER_SECOND, 2)}; ${spreadOf(rates, 2)}`,
    "ISA-L's": describe(rounds.map(({ peers }) => peers)),
    "Of ISA-L's": describe(rounds.map(({ own, peers }) => own / peers)),
    'Times plain TypeScript': plain ? (median / plain).toFixed(0) : '',
  };
}

leaveRoomForBuffers();
await Scope.run(async (scope) => {
  const peer = buildPeer(scope.makeDirectory());
  printTable(
    [new ReedSolomon(4, 2), new ReedSolomon(8, 4)].flatMap((codec) =>
      (['encode', 'repair'] as const).flatMap((work) => [100, 256, 1024].map((kib) => measure(codec, kib, work, peer))),
    ),
  );
});
