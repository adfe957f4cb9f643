import { DEFAULT_TUNING } from '../../../dataplane/membership/tuning.js';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { encode } from '../../../proto/encode.js';
import { Envelope } from '../../../proto/generated/ramet/v1/peer.js';
import { SeededRandom } from '../world/seeded-random.js';
import { CALM } from '../world/simulated-network.js';
import { World } from '../world/world.js';
import { paperClass } from './blob-plans.js';
import { blobRecords } from './disk-contents.js';

// The set-up of section 5 of the Pahoehoe paper: 100 puts of 100 KiB, 4 of 12, two regions with two key-lookup servers
// and three fragment servers each, messages that take 10 to 30 ms, and rounds every 30 to 90 s from an age of 300 s.
const PUTS = 100;
const BODY = Buffer.alloc(100 * 1024, 'fragment');
const OUTAGE_MS = 600_000;
const TUNING = {
  ...DEFAULT_TUNING,
  roundIntervalMs: 60_000,
  minimumAgeMs: 300_000,
  // Heartbeats are not counted, and slow ones keep the runs short.
  heartbeatIntervalMs: 5000,
  silenceLimitMs: 20_000,
};

export interface Experiment {
  /** Which indications of maximum redundancy get through. The others are neither delivered nor counted. */
  readonly indications: 'none' | 'siblings' | 'all';
  /** How many fragment servers are cut off for ten minutes, from just before the puts. */
  readonly serversAway?: number;
  readonly loss?: number;
}

/** Counts every protocol message, before batching, until each version that can be is at maximum redundancy. */
export async function runExperiment(seed: number, { indications, serversAway = 0, loss = 0 }: Experiment) {
  const plan = paperClass(2);
  const links = plan.links.map((link) => ({ ...link, oneWayMs: 10 }));
  const world = new World(new SeededRandom(seed), { ...plan, links }, TUNING);
  const { network, scheduler, fragmentServers, gateways } = world;
  const isWithheld = (from, { body }) =>
    body?.$case === 'complete' && (indications === 'none' || (indications === 'siblings' && !from.disk));
  const result = { messages: 0, bytes: 0, attempts: 0, complete: 0, incomplete: 0 };

  await world.run(async () => {
    network.weather = { ...CALM, jitterMs: 20, loss };
    network.interfere = (from, _to, envelope) => (isWithheld(from, envelope) ? Number.POSITIVE_INFINITY : undefined);
    // Spread evenly over the two regions.
    const away = [0, 3, 1, 4].slice(0, serversAway).map((index) => fragmentServers[index]);
    for (const { name } of away)
      for (const other of world.pods) network.cuts.add(`${name} ${other.name}`).add(`${other.name} ${name}`);
    scheduler.after(OUTAGE_MS, () => network.cuts.clear());
    if (serversAway > 0) await scheduler.sleep(2 * TUNING.silenceLimitMs);
    network.observers.push((from, _to, envelope) => {
      if (envelope.body?.$case === 'ping' || envelope.body?.$case === 'pong' || isWithheld(from, envelope)) return;
      result.messages++;
      result.bytes += encode(Envelope, envelope).length;
    });

    for (let stored = 0; stored < PUTS; result.attempts++) {
      const item = {
        description: { tag: `${stored}`, sizeBytes: BODY.length, attributes: Buffer.alloc(0) },
        body: BODY,
      };
      try {
        await gateways[0].request(({ store }) => store.put(Buffer.from(`key-${stored}`), item, { kind: 'always' }));
        stored++;
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
      }
    }
    const isSettled = (server) => {
      const records = blobRecords(server);
      return records.length >= PUTS && records.every((record) => !record.task);
    };
    for (let minutes = 0; minutes < 180 && !fragmentServers.every(isSettled); minutes++) await scheduler.sleep(60_000);
  });

  const records = fragmentServers.flatMap(blobRecords);
  for (const blob of new Set(records.map((record) => record.blob))) {
    const holders = records.filter((record) => record.blob === blob && record.wasComplete && !record.task);
    result[holders.length === fragmentServers.length ? 'complete' : 'incomplete']++;
  }
  return result;
}
