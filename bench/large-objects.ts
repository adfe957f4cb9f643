// Moves one object through a gateway process: its speed, its CPU time and the gateway's peak resident memory.
// Usage: npm run build && npx tsx bench/large-objects.ts [MiB, default 512]. It needs twice that in the temporary directory.
import assert from 'node:assert';
import { randomBytes } from 'node:crypto';
import { cpus, loadavg } from 'node:os';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { BUCKET, startDeployment } from './support/deployment.js';
import { MIB } from './support/report.js';
import { Scope } from './support/scope.js';
import { cpuSeconds, residentBytes } from './support/usage.js';

const FRONT_END: string = 'front';
const TARGET_RESIDENT_MIB: number = 300;
const TARGET_MB_PER_SECOND: number = 50;
const ROUND_TRIP_MS: number = 100;
const SIZE_BYTES: number = Number(process.argv[2] ?? 512) * MIB;
/** A slow client keeps this rate for the start of the object, and then hurries, so that any size ends in good time. */
const SLOW_BYTES_PER_MS: number = 2000;
const SLOW_BYTES: number = 20 * MIB;
/** The object repeats this. Its length is a prime, so a stripe that comes in the wrong place shows. */
const PATTERN: Buffer = randomBytes(262_147);

interface Deployment {
  readonly s3: S3Client;
  readonly gatewayPid: number;
  readonly serversPid: number;
}

type Move = (s3: S3Client, slowBytes: number) => Promise<void>;

async function* generate(slowBytes: number): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < SIZE_BYTES; offset += PATTERN.length) {
    if (offset < slowBytes) await sleep(PATTERN.length / SLOW_BYTES_PER_MS);
    yield PATTERN.subarray(0, SIZE_BYTES - offset);
  }
}

const upload: Move = async (s3, slowBytes) => {
  const Body = Readable.from(generate(slowBytes));
  await s3.send(new PutObjectCommand({ Bucket: BUCKET.bucketName, Key: 'object', Body, ContentLength: SIZE_BYTES }));
};

const download: Move = async (s3, slowBytes) => {
  const { Body } = await s3.send(new GetObjectCommand({ Bucket: BUCKET.bucketName, Key: 'object' }));
  let offset = 0;
  for await (const chunk of Body as AsyncIterable<Buffer>) {
    if (offset < slowBytes) await sleep(chunk.length / SLOW_BYTES_PER_MS);
    for (let rest = chunk; rest.length > 0; ) {
      const expected = PATTERN.subarray(offset % PATTERN.length).subarray(0, rest.length);
      assert(expected.equals(rest.subarray(0, expected.length)), `wrong bytes near offset ${offset}`);
      offset += expected.length;
      rest = rest.subarray(expected.length);
    }
  }
  assert.equal(offset, SIZE_BYTES);
};

/** A 2+2 class with its eight servers in one process, and in another a gateway that is so far from each of them. */
function withDeployment(roundTripMs: number, use: (it: Deployment) => Promise<void>): Promise<void> {
  return Scope.run(async (scope) => {
    const { endpoints, processes } = await startDeployment(scope, {
      plan: {
        dataSplits: 2,
        sites: ['a', 'b', 'c', 'd'],
        quorums: { phase1a: 2, phase1b: 3, phase2: 3 },
        fragmentsToAcknowledge: 3,
        frontEnds: [{ region: FRONT_END }],
      },
      oneWayMs: (from, to) => ([from, to].includes(FRONT_END) ? roundTripMs / 2 : 0),
      isDelayed: true,
      processOf: (region) => (region === FRONT_END ? 'gateway' : 'servers'),
    });
    const [endpoint] = endpoints;
    const s3 = new S3Client({ endpoint, region: FRONT_END, forcePathStyle: true, credentials: BUCKET, maxAttempts: 1 });
    scope.defer(() => s3.destroy());
    const pidOf = (name: string): number => processes.get(name)?.pid as number;
    await use({ s3, gatewayPid: pidOf('gateway'), serversPid: pidOf('servers') });
  });
}

function miss(message: string): void {
  console.error(message);
  process.exitCode = 1;
}

/** Prints a row, and resolves to the speed in MB/s. */
async function measure(name: string, deployment: Deployment, move: Move, slowBytes = 0): Promise<number> {
  const { s3, gatewayPid, serversPid } = deployment;
  const cpuTimesMs = (): number[] => [gatewayPid, serversPid, process.pid].map((pid) => cpuSeconds(pid) * 1000);
  const beforeMs = cpuTimesMs();
  const startMs = performance.now();
  await move(s3, slowBytes);
  const mbPerSecond = SIZE_BYTES / 1000 / (performance.now() - startMs);
  const costs = cpuTimesMs().map((ms, index) => (((ms - (beforeMs[index] ?? 0)) * 1e6) / SIZE_BYTES).toFixed(1));
  const peakMib = residentBytes(gatewayPid).peak / MIB;
  console.log(`| ${name} | ${mbPerSecond.toFixed(0)} | ${costs.join(' | ')} | ${peakMib.toFixed(0)} |`);
  if (peakMib >= TARGET_RESIDENT_MIB) miss(`The gateway is above the target of ${TARGET_RESIDENT_MIB} MiB.`);
  return mbPerSecond;
}

if (!Number.isInteger(SIZE_BYTES) || SIZE_BYTES < MIB || SIZE_BYTES > 5120 * MIB) {
  console.error('Give the size in MiB, from 1 to 5120.');
  process.exit(2);
}
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
const machine = `${cpus().length} × ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}, Node ${process.version}`;
console.log(`${machine}; ${SIZE_BYTES / MIB} MiB in a 2+2 code; CPU time in ns a byte`);
console.log(
  '| Transfer | MB/s | Gateway CPU | Servers CPU | Client and proxy CPU | Gateway peak since its start, MiB |',
);
console.log('|---|---|---|---|---|---|');
await withDeployment(0, async (deployment) => {
  await measure('Upload, no delay', deployment, upload);
  await measure('Download, no delay', deployment, download);
  await measure('Download, slow client', deployment, download, SLOW_BYTES);
});
await withDeployment(0, async (deployment) => {
  await measure('Upload, slow client', deployment, upload, SLOW_BYTES);
});
await withDeployment(ROUND_TRIP_MS, async (deployment) => {
  const speeds = [
    await measure(`Upload, ${ROUND_TRIP_MS} ms`, deployment, upload),
    await measure(`Download, ${ROUND_TRIP_MS} ms`, deployment, download),
  ];
  if (Math.min(...speeds) < TARGET_MB_PER_SECOND)
    miss(`A transfer is below the target of ${TARGET_MB_PER_SECOND} MB/s.`);
});
