import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import { ConvergenceStep } from '../convergence/convergence-step.js';
import { EventualCatalogue } from '../convergence/eventual-catalogue.js';
import { LinearizableCatalogue } from '../convergence/linearizable-catalogue.js';
import { Rebuild } from '../convergence/rebuild.js';
import { Recovery } from '../convergence/recovery.js';
import { Rounds } from '../convergence/rounds.js';
import { Scrubber } from '../convergence/scrubber.js';
import { rechecked } from '../fragments/blob-changes.js';
import { FragmentServer, type FragmentServerParts } from '../fragments/fragment-server.js';
import { FragmentStore } from '../fragments/fragment-store.js';
import { HeldBlobs } from '../fragments/held-blobs.js';
import { movableBlobs } from '../fragments/movable-blobs.js';
import { SealFence } from '../fragments/seal-fence.js';
import { Announcer } from '../ring/announcer.js';
import { AntiEntropy } from '../ring/anti-entropy.js';
import { requestGate } from '../ring/request-gate.js';
import { RingKeeper } from '../ring/ring-keeper.js';
import { openServer, refillOf, type ServerNode, type ServerOptions, shareOf, standingOf } from './server-node.js';

/** A fragment server makes no promises, so one with an empty disk serves at once and is filled again. @throws DiskError */
export function createFragmentNode(options: ServerOptions): ServerNode {
  const base = openServer(options, false);
  const { epochs, member, journal, shares, history } = base;
  const store = new FragmentStore(member, journal, shares, options.files);
  const { index } = store;
  const parts: FragmentServerParts = {
    member,
    journal,
    shares,
    store,
    held: new HeldBlobs(member),
    fence: new SealFence(member, journal, index),
  };
  const announcer = new Announcer(member, journal, shares, () => ({
    nearlyFull: journal.isNearlyFull,
    settledUpTo: parts.fence.settledUpTo,
  }));
  // The pod that takes a partition over still fetches its stripes.
  member.messenger.gate = requestGate(base, announcer, (partition, kind) => {
    if (kind === 'store') history.advertise();
    return shares.serves(partition) || (kind === 'fetch' && shares.roleOf(partition) === 'sending');
  });
  if (shares.held.some((partition) => index.trees.of(partition).objects > 0)) history.advertise();
  // Fragments never change, so those of an old volume are still good, and it only has to learn of the later ones.
  history.onRewind(() => shares.setRole(shares.held, 'refilling'));

  const catalogue = member.topology.isEventual ? new EventualCatalogue(member) : new LinearizableCatalogue(member);
  const recovery = new Recovery(member);
  const { pacer } = recovery;
  const rebuild = new Rebuild(member, journal, shares, index);
  const items = movableBlobs(parts);
  new FragmentServer(parts);
  new Rounds(parts, new ConvergenceStep(parts, catalogue, recovery));
  new Scrubber(parts);
  new RingKeeper(
    { member, journal, shares, items, pacer },
    { isReady: () => true, adopt: (partitions) => shares.setRole(partitions, 'refilling') },
  );
  new AntiEntropy(member, shares, index.trees, {
    names: items.names,
    seats: () => member.topology.fragmentServerIds,
    recheck: (blob) => index.update(blob, rechecked),
    hasBacklog: () => index.tally.size.objects > 0 || rebuild.isUnderWay,
    markOf: () => 0,
  });

  return {
    epochs,
    objects: undefined,
    standing: () => standingOf(base),
    refill: () => refillOf(base),
    share: () => shareOf(base, index.trees, true),
    migration: () => undefined,
    backlog: (): Backlog => ({
      ...index.tally.size,
      repairing: pacer.isInUse,
      movedBytes: pacer.movedBytes,
      damagedStripes: store.damagedStripes,
      rebuilding: rebuild.isUnderWay || standingOf(base).kind !== 'voting',
    }),
  };
}
