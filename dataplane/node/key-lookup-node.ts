import { EventualObjects } from '../eventual/eventual-objects.js';
import { KeyLookupServer } from '../eventual/key-lookup-server.js';
import { salvageVersions } from '../eventual/version-salvage.js';
import { VersionStore } from '../eventual/version-store.js';
import { VersionSync } from '../eventual/version-sync.js';
import { ReleaseQueue } from '../fragments/release-queue.js';
import { Reclaimer } from '../housekeeping/reclaimer.js';
import { Enrolment } from '../membership/enrolment.js';
import { awaitPeers } from '../membership/roll-call.js';
import { EventualMover } from '../migration/eventual-mover.js';
import { Migrator } from '../migration/migrator.js';
import { Announcer } from '../ring/announcer.js';
import { requestGate } from '../ring/request-gate.js';
import {
  guardAgainstRewind,
  openServer,
  refillOf,
  type ServerNode,
  type ServerOptions,
  shareOf,
  standingOf,
} from './server-node.js';

/** @throws DiskError */
export function createKeyLookupNode(options: ServerOptions): ServerNode {
  const base = openServer(options, true);
  const { epochs, member, journal, shares, history } = base;
  const objects = new EventualObjects(epochs);
  const releases = new ReleaseQueue(member, journal);
  const reclaimer = new Reclaimer(member, journal, objects);
  const addClaim = (subject: Uint8Array): void => reclaimer.add(subject);
  const versions = new VersionStore(journal, ({ blob, description }) => {
    releases.add(blob);
    if (description?.claim) addClaim(description.claim.subject);
  });
  // A server that had lost its disk would answer that every key is absent.
  const enrolment = new Enrolment(member, journal, shares, history);
  const sync = new VersionSync(member, journal, shares, versions, enrolment);
  // Anti-entropy brings back what it may have forgotten in its last moments. A region that is cut off goes on alone.
  guardAgainstRewind(base, () => awaitPeers(member, 0));
  history.onRewind(() => sync.startOver());
  const announcer = new Announcer(member, journal, shares, () => ({
    canLead: true,
    nearlyFull: options.disk.isNearlyFull(),
    kept: sync.inStep,
  }));
  member.messenger.gate = requestGate(
    base,
    announcer,
    (partition, kind) =>
      shares.serves(partition) ||
      (kind === 'versions' && base.isSalvaging()) ||
      (kind === 'publish' && shares.roleOf(partition) === 'partial' && shares.wants(partition)),
  );
  new KeyLookupServer(member, journal, shares, versions, base.isSalvaging);
  member.every(member.tuning.heartbeatIntervalMs, async () => {
    if (base.isSalvaging()) await salvageVersions({ member, journal, shares, versions });
  });
  const migrator = new Migrator(epochs, objects, new EventualMover(epochs, addClaim), addClaim);
  return {
    epochs,
    objects,
    standing: () => standingOf(base, enrolment.isUndecided ? enrolment.missingWitnesses : undefined),
    refill: () => (enrolment.isUndecided ? undefined : refillOf(base)),
    share: () => shareOf(base, versions.trees, releases.isEmpty && reclaimer.isIdle),
    migration: () => migrator.progress,
    backlog: () => undefined,
  };
}
