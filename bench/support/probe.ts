import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Answer, signRequest } from './lean-client.js';
import { repeatFor, type Testbed } from './testbed.js';

export const OPERATIONS = ['GET', 'PUT', 'PUT If-Match'] as const;
export type Operation = (typeof OPERATIONS)[number];

export interface Sample extends Answer {
  readonly operation: Operation;
}

/** A key rests for this long between requests, so that the last write has been committed everywhere. */
const REST_MS: number = 400;
const KEY_COUNT: number = 4;

/** One client that reads and writes keys of its own, one request at a time, so that nothing contends. */
export async function probe(bed: Testbed, region: string, sizeBytes: number, durationMs: number): Promise<Sample[]> {
  const client = bed.connect(region);
  const name = randomBytes(8).toString('hex');
  const keys = Array.from({ length: KEY_COUNT }, (_, index) => ({ key: `${name}/${index}`, etag: '', freeAtMs: 0 }));
  const samples: Sample[] = [];
  await repeatFor(durationMs, async (count) => {
    const target = keys[count % KEY_COUNT] as (typeof keys)[number];
    const operation = target.etag === '' ? 'PUT' : (OPERATIONS[count % OPERATIONS.length] as Operation);
    const conditions: Record<string, string> = operation === 'PUT If-Match' ? { 'if-match': target.etag } : {};
    const request =
      operation === 'GET'
        ? signRequest(bed.bucket, 'GET', target.key)
        : signRequest(bed.bucket, 'PUT', target.key, randomBytes(sizeBytes), conditions);
    await sleep(Math.max(0, target.freeAtMs - performance.now()));
    const answer = await client.send(request);
    if (operation === 'GET' && answer.status === 200 && answer.body.length !== sizeBytes) {
      throw new Error(`${target.key} came back with ${answer.body.length} of ${sizeBytes} bytes.`);
    }
    target.etag = answer.etag;
    if (operation !== 'GET') target.freeAtMs = performance.now() + REST_MS;
    samples.push({ ...answer, operation });
  });
  client.close();
  return samples;
}

export function timesOf(samples: readonly Sample[], operation: Operation): number[] {
  return samples.filter((it) => it.operation === operation && it.status === 200).map(({ elapsedMs }) => elapsedMs);
}

export function countFailed(samples: readonly Answer[]): number {
  return samples.filter(({ status }) => status !== 200).length;
}

/** Has every process compile its hot paths, as one that has been up for a while has. */
export async function warmUp(bed: Testbed): Promise<void> {
  const regions = bed.plan.frontEnds.flatMap(({ region }) => Array<string>(16).fill(region));
  await Promise.all(regions.map((region, index) => probe(bed, region, index % 4 === 0 ? 102_400 : 1024, 4000)));
}
