// PUT and GET of large objects with no delay, beside SeaweedFS's S3 with three copies. See --help.
import { type ContestFlags, contestCommand, describeTurns, holdContest, ratioOf } from './support/contest.js';
import { startNearby } from './support/deployment.js';
import { wholeNumber, wholeNumbers } from './support/flags.js';
import { Load } from './support/load.js';
import { enterOwnNetwork } from './support/network.js';
import { MIB, printTable } from './support/report.js';
import { Scope } from './support/scope.js';
import { hasSeaweedfs, startSeaweedfs } from './support/seaweedfs-cluster.js';
import type { Store } from './support/store.js';

const TARGET: number = 0.7;

const flags = contestCommand('seaweedfs', { clients: 2, rounds: 5, seconds: 4, warmUp: 10, writeMib: 1280 })
  .option('--alone', 'run Ramet with no peer')
  .option('--size <MiB>', 'of the objects', wholeNumber(1, 256), 64)
  .option('--sites <n,...>', 'of Ramet', wholeNumbers(3, 7), [3])
  .parse()
  .opts<ContestFlags & { readonly alone?: boolean; readonly size: number; readonly sites: readonly number[] }>();

enterOwnNetwork();
await Scope.run(async (scope) => {
  const peer = !flags.alone && hasSeaweedfs() ? await startSeaweedfs(scope) : undefined;
  const stores: Store[] = peer ? [peer] : [];
  for (const siteCount of flags.sites) stores.push(await startNearby(scope, siteCount, flags.nodeFlags));
  const loads = stores.map((store) => new Load(store, flags.size * MIB));
  const contests = await holdContest(loads, flags, `${flags.size}mib`);
  console.log();
  printTable(
    contests.flatMap(({ operation, results }) =>
      results.map((result) => ({
        Work: `${flags.size} MiB ${operation}s`,
        Side: result.store.name,
        "Of SeaweedFS's": ratioOf(result, peer && results[0], TARGET),
        ...describeTurns(result, 'MiB a second', flags.size),
      })),
    ),
  );
  const overheads = loads.map(
    ({ store, writtenBytes }) => `${store.name} ${(store.diskBytes() / writtenBytes).toFixed(2)}`,
  );
  console.log(`\nBytes on disk for each one written: ${overheads.join('; ')}.`);
});
