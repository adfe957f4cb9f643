// What all sites' files take on disk for objects of 100 KiB, beside the plan's overhead.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { signRequest } from './support/lean-client.js';
import { atMost, KIB, MIB, printTable, type Row } from './support/report.js';
import { onTestbed, type Testbed } from './support/testbed.js';
import { allocatedBytes } from './support/usage.js';

const OBJECT_BYTES: number = 100 * KIB;
const WRITERS: number = 8;
const OBJECTS_PER_WRITER: number = 64;
const MARGIN: number = 1.1;
/** Space is given back once a disk has been idle for a second or two. */
const STEADY_MS: number = 4000;

function diskBytes({ dataDir }: Testbed): number {
  return allocatedBytes(join(dataDir, 'regions'));
}

async function settledBytes(bed: Testbed): Promise<number> {
  for (;;) {
    const beforeBytes = diskBytes(bed);
    await sleep(STEADY_MS);
    if (diskBytes(bed) === beforeBytes) return beforeBytes;
  }
}

await onTestbed({ delay: false }, async (bed) => {
  const { frontEnds, predicted } = bed.plan;
  const clients = Array.from({ length: WRITERS }, (_, at) =>
    bed.connect(frontEnds[at % frontEnds.length]?.region ?? ''),
  );
  const liveBytes = WRITERS * OBJECTS_PER_WRITER * OBJECT_BYTES;
  const rows: Row[] = [];
  const stages = [
    ['Written once', OBJECTS_PER_WRITER],
    ['An eighth overwritten', OBJECTS_PER_WRITER / 8],
    ['All overwritten three times', OBJECTS_PER_WRITER * 3],
  ] as const;
  for (const [stage, writes] of stages) {
    const writers = clients.map(async (client, writer) => {
      for (let count = 0; count < writes; count++) {
        const key = `${writer}/${count % OBJECTS_PER_WRITER}`;
        const request = signRequest(bed.bucket, 'PUT', key, randomBytes(OBJECT_BYTES));
        await bed.dev.until(async () => {
          const { status, elapsedMs } = await client.send(request);
          if (status !== 200) console.error(`A write got ${status} after ${elapsedMs.toFixed(0)} ms, and is repeated.`);
          return status === 200;
        });
      }
    });
    await Promise.all(writers);
    rows.push({
      Stage: stage,
      'Objects, MiB': liveBytes / MIB,
      'Planned overhead': predicted.storageOverhead.toFixed(2),
      'At once': (diskBytes(bed) / liveBytes).toFixed(2),
      'When idle': atMost((await settledBytes(bed)) / liveBytes, predicted.storageOverhead * MARGIN, 2),
    });
  }
  printTable(rows);
});
