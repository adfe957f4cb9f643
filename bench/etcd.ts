// Linearizable writes and reads with no delay, beside three etcd members. See --help.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ContestFlags,
  contestCommand,
  describeTurns,
  holdContest,
  ratioOf,
  warmUpLimits,
} from './support/contest.js';
import { startNearby } from './support/deployment.js';
import { hasEtcd, overGrpc, startEtcd } from './support/etcd-cluster.js';
import { wholeNumbers } from './support/flags.js';
import { Load } from './support/load.js';
import { enterOwnNetwork } from './support/network.js';
import { atMost, KIB, MIB, printTable, type Row } from './support/report.js';
import { Scope } from './support/scope.js';
import type { Store } from './support/store.js';

/** By size in KiB: of etcd's throughput through its HTTP gateway, with as many sites as it has members. */
const TARGETS: Readonly<Record<number, number>> = { 1: 1, 100: 1.5 };
const MEMBER_COUNT: number = 3;
const DISK_SIZE_KIB: number = 100;
const DISK_TARGET: number = 0.6;
/** Three sites that outlive the loss of one must each hold a whole copy: the quorums allow a code only from four. */
const CODED_SITE_COUNTS: readonly number[] = [4, 5];
/** Both sides tidy their disks once they have been idle for a second or two. */
const IDLE_MS: number = 4000;

interface Flags extends ContestFlags {
  readonly alone?: boolean;
  readonly sizes: readonly number[];
  readonly sites?: readonly number[];
}

const flags = contestCommand('etcd', { clients: 64, rounds: 5, seconds: 3, warmUp: 10, writeMib: 500 })
  .option('--alone', 'run Ramet with no peer')
  .option('--sizes <KiB,...>', 'of the values', wholeNumbers(1, 256), [1, 100])
  .option('--sites <n,...>', 'of Ramet (default: 3, and at 100 KiB also 4 and 5)', wholeNumbers(MEMBER_COUNT, 7))
  .parse()
  .opts<Flags>();

/** Returns what describes the growth of each disk since now, for each byte written since now. */
function watchDisks(loads: readonly Load[], hasPeer: boolean): () => Row[] {
  const sizesOf = (store: Store): [number, number] => [store.diskBytes(), store.logBytes?.() ?? 0];
  const growths = loads.map((load) => {
    const [diskBefore, logBefore] = sizesOf(load.store);
    return () => {
      const [disk, log] = sizesOf(load.store);
      const all = (disk - diskBefore) / load.writtenBytes;
      return { load, all, lasting: all - (log - logBefore) / load.writtenBytes };
    };
  });
  return () => {
    const sides = growths.map((growth) => growth());
    const peer = hasPeer ? sides[0] : undefined;
    return sides.map(({ load, all, lasting }): Row => {
      const isJudged = peer !== undefined && load.store.logBytes === undefined;
      return {
        Side: load.store.name,
        'Written, MiB': (load.writtenBytes / MIB).toFixed(0),
        'Bytes on disk for each': all.toFixed(2),
        "Of etcd's": isJudged ? atMost(all / peer.all, DISK_TARGET, 2) : '',
        "Without etcd's log": lasting.toFixed(2),
        'Of that': isJudged ? atMost(lasting / peer.lasting, DISK_TARGET, 2) : '',
      };
    });
  };
}

async function measure(scope: Scope, sizeKib: number, hasPeer: boolean): Promise<void> {
  // Each interface has a cluster of its own, so that every side holds as much as the others.
  const stores: Store[] = hasPeer ? [await startEtcd(scope), overGrpc(scope, await startEtcd(scope))] : [];
  const peerCount = stores.length;
  for (const siteCount of flags.sites ?? [MEMBER_COUNT, ...(sizeKib === DISK_SIZE_KIB ? CODED_SITE_COUNTS : [])])
    stores.push(await startNearby(scope, siteCount, flags.nodeFlags));

  // Large writes reach their limit in bytes before Node has compiled its hot paths.
  if (sizeKib > 1) for (const store of stores) await new Load(store, KIB).run('write', warmUpLimits(flags));
  const loads = stores.map((store) => new Load(store, sizeKib * KIB));
  const describeDisks = watchDisks(loads, hasPeer);

  const rows: Row[] = [];
  for (const { operation, results } of await holdContest(loads, flags, `${sizeKib}kib`)) {
    for (const [index, result] of results.entries()) {
      const { name, pids } = result.store;
      const target = index >= peerCount && pids.length === MEMBER_COUNT ? TARGETS[sizeKib] : undefined;
      rows.push({
        Work: `${sizeKib} KiB ${operation}s`,
        Side: name,
        Sites: pids.length,
        "Of etcd's HTTP": ratioOf(result, hasPeer ? results[0] : undefined, target),
        ...describeTurns(result, 'Requests a second', 1),
      });
    }
  }
  console.log();
  printTable(rows);
  if (sizeKib !== DISK_SIZE_KIB || flags.operation === 'read') return;
  await sleep(IDLE_MS);
  console.log();
  printTable(describeDisks());
}

enterOwnNetwork();
const hasPeer: boolean = !flags.alone && hasEtcd();
for (const sizeKib of flags.sizes) await Scope.run((scope) => measure(scope, sizeKib, hasPeer));
