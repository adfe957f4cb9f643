import { parseArgs } from 'node:util';
import { runSeed } from './run-seed.js';
import type { World } from './world/world.js';

const { values } = parseArgs({
  options: {
    seed: { type: 'string' },
    from: { type: 'string', default: '1' },
    count: { type: 'string', default: '10000' },
    stride: { type: 'string', default: '1' },
    trace: { type: 'boolean', default: false },
  },
});
const first = Number(values.seed ?? values.from);
const count = values.seed ? 1 : Number(values.count);
const stride = Number(values.stride);
if (![first, count, stride].every(Number.isSafeInteger)) {
  console.error('Usage: npm run simulate -- [--from SEED] [--count N] [--stride N] | --seed SEED [--trace]');
  process.exit(2);
}

function trace(world: World): void {
  const readable = (_name: string, value: { type?: string; data?: number[] }) => {
    const bytes = value instanceof Uint8Array ? value : value?.type === 'Buffer' && value.data;
    return bytes ? Buffer.from(bytes).toString('latin1') : value;
  };
  world.network.observers.push((from, to, { body }) => {
    if (body?.$case === 'ping' || body?.$case === 'pong') return;
    console.log(world.scheduler.nowMs.toFixed(1), from.id, '>', to, body?.$case, JSON.stringify(body?.value, readable));
  });
}

let failures = 0;
let operations = 0;
for (let done = 1, seed = first; done <= count; done++, seed += stride) {
  try {
    const workload = await runSeed(seed, values.trace ? trace : undefined);
    for (const history of workload.histories.values()) operations += history.length;
  } catch (error) {
    failures++;
    console.error(values.seed ? error : (error as Error).message.split('\n', 2).join('\n  '));
  }
  if (done % 5000 === 0) console.error(`${done} of ${count} seeds, ${failures} failed`);
}
console.log(`${count} seeds from ${first}: ${operations} operations checked, ${failures} seeds failed`);
process.exitCode = failures > 0 ? 1 : 0;
