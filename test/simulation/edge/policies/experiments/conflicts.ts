import { atMost, printTable } from '../../../../../bench/support/report.js';
import { bundledPolicy } from '../../../../../policy/bundled.js';
import type { SeededRandom } from '../../../world/seeded-random.js';
import { contains, overwrite, when } from '../../updates.js';
import { arrive, mean, roundTripMs, SETTLE_MS, wideWorld } from './wide-area.js';

const KEY = 'n/b/shared';
const INTERVAL_MS = 10_000;
const THINK_MS = 500;
/** A block is only its version here, since neither simulation has a bandwidth. */
const BLOCK_BYTES = 2;

/** Bump one of three blocks: if all three are as they were read, or else if that one is. */
function planUpdate(body: Buffer, random: SeededRandom) {
  const blocks = Array.from({ length: body.length / BLOCK_BYTES }, (_, index) => index * BLOCK_BYTES);
  const offsets = random.shuffled(blocks).slice(0, 3);
  const unchanged = offsets.map((offset) => contains(offset, body.subarray(offset, offset + BLOCK_BYTES)));
  const version = Buffer.alloc(BLOCK_BYTES);
  version.writeUInt16BE(body.readUInt16BE(offsets[0]) + 1);
  const edit = overwrite(offsets[0], version);
  return [when(unchanged, edit), when(unchanged.slice(0, 1), edit)];
}

async function runTentative(blockCount: number, durationMs: number) {
  const world = wideWorld();
  const outcomes: { atEdge?: number; inCore?: number }[] = [];
  world.core.put(KEY, Buffer.alloc(blockCount * BLOCK_BYTES));
  const story = () =>
    arrive(world, INTERVAL_MS, durationMs, async (edge, random) => {
      const branches = planUpdate((await edge.get(KEY)).body, random);
      await world.sleep(THINK_MS);
      const accepted = await edge.submit(KEY, branches);
      const fate = accepted && (await edge.fate(accepted));
      outcomes.push({ atEdge: accepted?.fate.alternative, inCore: fate?.alternative });
    });
  await world.run(story, SETTLE_MS);
  const share = (test) => 100 * mean(outcomes.map((outcome) => Number(test(outcome))));
  return {
    failed: share(({ inCore }) => inCore === undefined),
    failedLate: share(({ atEdge, inCore }) => atEdge !== undefined && inCore === undefined),
    resolved: share(({ atEdge, inCore }) => atEdge === 0 && inCore === 1),
  };
}

/** As in the paper, updates go to the core, and a replica has each commit's content as soon as the tree brings it. */
async function runCommitted(blockCount: number, durationMs: number) {
  const world = wideWorld(bundledPolicy('tentative').replace(/^(addBodySub|block applyUpdate).*$/gm, ''));
  const { core } = world;
  core.put(KEY, Buffer.alloc(blockCount * BLOCK_BYTES));
  const bodies = new Map([[core.feed.length, core.objects.get(KEY).body]]);
  const direct = core.portFor({ roundTripMs: () => 0, sleep: async () => {}, count() {} });
  let sequence = 0;
  const story = () =>
    arrive(world, INTERVAL_MS, durationMs, async (edge, random) => {
      const branches = planUpdate(Buffer.from(bodies.get(edge.node.status().position)), random);
      await world.sleep(THINK_MS + roundTripMs(edge.name, 'core') / 2);
      await direct.submit([
        { origin: 'client', sequence: ++sequence, key: KEY, branches, bucketName: 'b', acceptedMs: 0, expiresMs: 0 },
      ]);
      await world.sleep(40);
      bodies.set(core.feed.length, core.objects.get(KEY).body);
    });
  await world.run(story, SETTLE_MS);
  return 100 * mean(core.order.map(({ fate }) => Number(fate.state === 'LOST')));
}

export async function measureConflicts(durationMs: number): Promise<void> {
  const rows = [];
  for (const count of [3, 10, 30, 100]) {
    const apart = ((count - 3) / count) * ((count - 4) / (count - 1)) * ((count - 5) / (count - 2));
    const { failed, failedLate, resolved } = await runTentative(count, durationMs);
    rows.push({
      Blocks: count,
      'Chance that two units overlap': (1 - apart).toFixed(2),
      'Committed only: failed': (await runCommitted(count, durationMs)).toFixed(1),
      'Tentative: failed': failed.toFixed(1),
      'after an acknowledgement': failedLate.toFixed(1),
      'Second alternative at commit': resolved.toFixed(1),
      'Wrong answers': atMost(failedLate + resolved, 50),
    });
  }
  console.log('Percent of work units, each of three reads, 0.5 s, and an update with two alternatives:\n');
  printTable(rows);
  console.log(
    '\nThe paper: never more failures with tentative updates, and most tentative answers right even at 1.00.',
  );
}
