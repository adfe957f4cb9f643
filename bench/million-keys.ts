// Latency, memory and restarts with a million objects of 1 KiB, beside a tenth as many. See --help.
import assert from 'node:assert';
import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { cloneObject } from './support/clone-object.js';
import { type ContestFlags, contestCommand, describeTurns, holdContest, type Result } from './support/contest.js';
import { type Deployment, startNearby } from './support/deployment.js';
import { wholeNumber } from './support/flags.js';
import { Load, type Operation } from './support/load.js';
import { enterOwnNetwork } from './support/network.js';
import { atMost, KIB, MIB, percentile, printTable, type Row, spreadOf } from './support/report.js';
import { Scope } from './support/scope.js';
import { RequestFailure, type Session } from './support/store.js';
import { residentBytes } from './support/usage.js';

const GROWTH: number = 10;
const RATIO_MAX: number = 1.5;
const RESTART_MAX_SECONDS: number = 5;
const RESTARTS: number = 3;
const SITE_COUNT: number = 3;
/** For the sites that a write did not wait for. */
const SPREAD_MS: number = 5000;
const ATTEMPTS_MAX: number = 100;
const RETRY_MS: number = 100;
const BODY: Buffer = randomBytes(KIB);

const flags = contestCommand('million-keys', { clients: 16, rounds: 5, seconds: 3, warmUp: 10, writeMib: 250 })
  .option('--keys <n>', 'of the larger class', wholeNumber(GROWTH, 10_000_000), 1_000_000)
  .parse()
  .opts<ContestFlags & { readonly keys: number }>();

/** Reads and overwrites keys at random, so their number stays as it is. */
class ClonedLoad extends Load<Deployment> {
  readonly keyCount: number;

  constructor(deployment: Deployment, keyCount: number) {
    super(deployment, BODY.length);
    this.keyCount = keyCount;
  }

  override async send(operation: Operation, session: Session): Promise<void> {
    const key = String(randomInt(this.keyCount));
    if (operation === 'write') await session.put(key, BODY);
    else assert((await session.get(key))?.equals(BODY), `Key ${key} did not come back as it was written.`);
  }
}

/** Through the first site's gateway, which may be ready before it has heard from the other sites. */
async function untilServed(deployment: Deployment, request: (session: Session) => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const session = deployment.connect(0);
    try {
      return await request(session).finally(session.close);
    } catch (error) {
      if (!(error instanceof RequestFailure) || attempt === ATTEMPTS_MAX) throw error;
      await sleep(RETRY_MS);
    }
  }
}

async function startFilled(scope: Scope, keyCount: number): Promise<ClonedLoad> {
  const deployment = await startNearby(scope, SITE_COUNT, flags.nodeFlags);
  await untilServed(deployment, (session) => session.put('0', BODY));
  await sleep(SPREAD_MS);
  await deployment.restart([...deployment.processes.keys()], async () => {
    for (const volume of deployment.acceptorVolumes) await cloneObject(volume, keyCount, String);
  });
  return new ClonedLoad(deployment, keyCount);
}

/** From SIGKILL until every pod is ready and the first site's gateway has answered a read. */
async function describeRestarts(load: ClonedLoad, siteCount: number): Promise<Row> {
  const { store, keyCount } = load;
  const seconds: number[] = [];
  while (seconds.length < RESTARTS) {
    const startMs = performance.now();
    await store.restart([...store.processes.keys()].slice(0, siteCount));
    await untilServed(store, (session) => load.send('read', session));
    seconds.push((performance.now() - startMs) / 1000);
  }
  return {
    Keys: keyCount,
    'Sites killed': siteCount,
    'Slowest restart, s': `${atMost(Math.max(...seconds), RESTART_MAX_SECONDS)}; ${spreadOf(seconds, 1)}`,
  };
}

function medianMs({ turns }: Result): number {
  const timesMs = turns.flatMap((turn) => turn.timesMs);
  return percentile(timesMs, 0.5);
}

function peakBytes({ turns }: Result): number {
  return Math.max(...turns.map((turn) => turn.peakBytes));
}

enterOwnNetwork();
await Scope.run(async (scope) => {
  const loads = [await startFilled(scope, Math.round(flags.keys / GROWTH)), await startFilled(scope, flags.keys)];
  const contests = await holdContest(loads, flags, 'keys');
  printTable(
    contests.flatMap(({ operation, results }) =>
      results.map((result, index): Row => {
        const ratioOf = (figureOf: (it: Result) => number): string =>
          index === 0 ? '' : atMost(figureOf(result) / figureOf(results[0] as Result), RATIO_MAX, 2);
        return {
          Work: `1 KiB ${operation}s`,
          Keys: loads[index]?.keyCount ?? 0,
          'Latency, ratio': ratioOf(medianMs),
          'Memory, ratio': ratioOf(peakBytes),
          ...describeTurns(result, 'Requests a second', 1),
          'With mapped files': (Math.max(...result.store.pids.map((pid) => residentBytes(pid).peak)) / MIB).toFixed(0),
        };
      }),
    ),
  );
  const rows: Row[] = [];
  for (const load of loads) for (const siteCount of [1, SITE_COUNT]) rows.push(await describeRestarts(load, siteCount));
  console.log();
  printTable(rows);
});
