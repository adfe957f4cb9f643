import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import { ConvergenceStep } from '../convergence/convergence-step.js';
import { EventualCatalogue } from '../convergence/eventual-catalogue.js';
import { LinearizableCatalogue } from '../convergence/linearizable-catalogue.js';
import { Rebuild } from '../convergence/rebuild.js';
import { Recovery } from '../convergence/recovery.js';
import { Rounds } from '../convergence/rounds.js';
import { Scrubber } from '../convergence/scrubber.js';
import { FragmentServer, type FragmentServerParts } from '../fragments/fragment-server.js';
import { FragmentStore } from '../fragments/fragment-store.js';
import { HeldBlobs } from '../fragments/held-blobs.js';
import { SealFence } from '../fragments/seal-fence.js';
import type { Standing } from '../membership/enrolment.js';
import { answerPings, openJournal, type ServerNode, type ServerOptions } from './server-node.js';

/** A fragment server makes no promises, so one with an empty disk serves at once and is filled again. @throws DiskError */
export function createFragmentNode(options: ServerOptions): ServerNode {
  const { member, journal } = openJournal(options);
  const store = new FragmentStore(member, journal, options.files);
  const rebuild = new Rebuild(member, journal, store.index);
  const parts: FragmentServerParts = {
    member,
    journal,
    store,
    held: new HeldBlobs(member),
    fence: new SealFence(member, journal, store.index),
    isRebuilding: (): boolean => rebuild.isUnderWay,
    isNearlyFull: (): boolean => options.disk.isNearlyFull(),
  };
  const catalogue = member.topology.isEventual ? new EventualCatalogue(member) : new LinearizableCatalogue(member);
  const recovery = new Recovery(member);
  new FragmentServer(parts);
  new Rounds(parts, new ConvergenceStep(parts, catalogue, recovery));
  new Scrubber(parts);
  answerPings(member, journal, options.disk, () => ({ settledUpTo: parts.fence.settledUpTo }));
  return {
    member,
    objects: undefined,
    standing: (): Standing => ({ kind: 'voting' }),
    backlog: (): Backlog => ({
      ...store.index.tally.size,
      repairing: recovery.pacer.isInUse,
      movedBytes: recovery.pacer.movedBytes,
      damagedStripes: store.damagedStripes,
      rebuilding: rebuild.isUnderWay,
    }),
  };
}
