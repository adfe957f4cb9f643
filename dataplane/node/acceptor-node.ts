import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import { tendChanges } from '../edge/core/changes.js';
import { Sequencer } from '../edge/core/sequencer.js';
import { ReleaseQueue } from '../fragments/release-queue.js';
import { Reclaimer } from '../housekeeping/reclaimer.js';
import { Enrolment } from '../membership/enrolment.js';
import { LinearizableMover } from '../migration/linearizable-mover.js';
import { Migrator } from '../migration/migrator.js';
import { LinearizableObjects } from '../objects/linearizable-objects.js';
import { Acceptor, horizonOf } from '../paxos/acceptor.js';
import { CatchUp } from '../paxos/catch-up.js';
import { Leader } from '../paxos/leader.js';
import { movableRecords } from '../paxos/movable-records.js';
import { RangeServer } from '../paxos/range-server.js';
import { AcceptorRebuild } from '../paxos/rebuild.js';
import { Rejoin } from '../paxos/rejoin.js';
import { answerRejoin } from '../paxos/rejoin-server.js';
import { Sweeper } from '../paxos/sweeper.js';
import { Announcer } from '../ring/announcer.js';
import { AntiEntropy } from '../ring/anti-entropy.js';
import { EVERY_PARTITION } from '../ring/partitions.js';
import { requestGate } from '../ring/request-gate.js';
import { RingKeeper } from '../ring/ring-keeper.js';
import { ChangeIndex } from '../storage/change-index.js';
import { fromDiskKey } from '../storage/disk-keys.js';
import { LagIndex } from '../storage/lag-index.js';
import { RecordStore } from '../storage/record-store.js';
import {
  guardAgainstRewind,
  openServer,
  refillOf,
  type ServerNode,
  type ServerOptions,
  shareOf,
  standingOf,
  unserved,
} from './server-node.js';

/** @throws DiskError */
export function createAcceptorNode(options: ServerOptions): ServerNode {
  const base = openServer(options, true);
  const { epochs, member, journal, shares, history } = base;
  const objects = new LinearizableObjects(epochs);
  const releases = new ReleaseQueue(member, journal);
  const reclaimer = new Reclaimer(member, journal, objects);
  const lag = new LagIndex(journal, member.topology.sites.length);
  const records = new RecordStore(journal, lag, new ChangeIndex(journal, () => epochs.hasEdge), (value) => {
    for (const blob of value.supersededBlobs) releases.add(blob);
    for (const subject of value.endedClaims) reclaimer.add(subject);
  });
  const enrolment = new Enrolment(member, journal, shares, history);
  const announcer = new Announcer(member, journal, shares, () => ({
    canLead: member.heartbeats.servingSites().length >= member.topology.sitesToWrite,
    nearlyFull: options.disk.isNearlyFull(),
    // A founder is about to have them all.
    kept: enrolment.isUndecided ? EVERY_PARTITION : shares.keptSet,
  }));
  member.messenger.gate = requestGate(base, announcer, (partition) => shares.serves(partition));

  const parts = { member, journal, shares, records, announcer };
  const rejoin = new Rejoin(parts, history);
  guardAgainstRewind(base, () => rejoin.run());
  member.messenger.handle('rejoin', async (request, from, call) => {
    if (journal.isBacklogged) return;
    member.messenger.send(from, call, { $case: 'rejoinReply', value: await answerRejoin(parts, request, from) });
  });
  const acceptor = new Acceptor(parts, () => rejoin.promisedVersion);
  new RangeServer(parts, (partition) => acceptor.durableHorizon(partition));
  new Leader(epochs);
  new Sweeper(member, shares, records);
  new Sequencer(epochs, objects);
  tendChanges(epochs, records);
  const catchUp = new CatchUp(member, shares, records);
  const { pacer } = catchUp;
  const rebuild = new AcceptorRebuild(parts, pacer);
  const items = movableRecords(records);
  new RingKeeper(
    { member, journal, shares, items, pacer },
    {
      isReady: () => !enrolment.isUndecided && (!member.isSuperseded || base.isSalvaging()),
      rebuild: (partition) => rebuild.rebuild(partition, base.isSalvaging()),
    },
  );
  const generationOf = (partition: number, pod: string): number =>
    horizonOf(shares, partition).generations[member.topology.siteIndex(pod)] ?? 0;
  new AntiEntropy(member, shares, records.trees, {
    names: items.names,
    seats: () => member.topology.sites,
    recheck: (name) => records.lag.noteChange(fromDiskKey(name)),
    hasBacklog: (peer) => records.lag.sizeOf(member.topology.siteIndex(peer)).objects > 0,
    markOf: generationOf,
    // Another pod has begun to rebuild the partition, so that what this one says of it no longer counts.
    onMark: (partition, generation) => {
      if (shares.serves(partition) && generation > generationOf(partition, member.messenger.self))
        shares.setRole([partition], 'partial');
    },
  });
  const migrator = new Migrator(epochs, objects, new LinearizableMover(member, objects), (subject) =>
    reclaimer.add(subject),
  );

  return {
    epochs,
    objects,
    standing: () => standingOf(base, enrolment.isUndecided ? enrolment.missingWitnesses : undefined),
    refill: () => (enrolment.isUndecided ? undefined : refillOf(base)),
    share: () => shareOf(base, records.trees, releases.isEmpty && reclaimer.isIdle),
    migration: () => migrator.progress,
    backlog(): Backlog {
      const missing = enrolment.isUndecided ? 0 : unserved(base).length;
      const size = missing > 0 ? { ...rebuild.estimate(missing), lostObjects: 0 } : catchUp.backlog;
      return {
        ...size,
        repairing: pacer.isInUse,
        movedBytes: pacer.movedBytes,
        damagedStripes: 0,
        rebuilding: missing > 0,
      };
    },
  };
}
