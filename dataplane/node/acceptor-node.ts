import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import { ReleaseQueue } from '../fragments/release-queue.js';
import { Reclaimer } from '../housekeeping/reclaimer.js';
import { Enrolment, type Standing } from '../membership/enrolment.js';
import { Acceptor } from '../paxos/acceptor.js';
import { CatchUp } from '../paxos/catch-up.js';
import { Leader } from '../paxos/leader.js';
import { Sweeper } from '../paxos/sweeper.js';
import { LagIndex } from '../storage/lag-index.js';
import { RecordStore } from '../storage/record-store.js';
import { openObjects } from './gateway-node.js';
import { answerPings, openJournal, type ServerNode, type ServerOptions } from './server-node.js';

/** @throws DiskError */
export function createAcceptorNode(options: ServerOptions): ServerNode {
  const { member, journal } = openJournal(options);
  const releases = new ReleaseQueue(member, journal);
  const objects = openObjects(member);
  const reclaimer = new Reclaimer(member, journal, objects);
  const records = new RecordStore(journal, new LagIndex(journal, member.topology.sites.length), (value) => {
    for (const blob of value.supersededBlobs) releases.add(blob);
    for (const subject of value.endedClaims) reclaimer.add(subject);
  });
  const enrolment = new Enrolment(member, journal);
  const isVoting = (): boolean => enrolment.isVoting;
  const catchUp = new CatchUp(member, records, isVoting);
  new Acceptor(member, journal, records, isVoting);
  new Leader(member);
  new Sweeper(member, records);
  answerPings(member, journal, options.disk, () => ({
    voting: isVoting(),
    canLead: isVoting() && member.heartbeats.canWrite(),
  }));
  return {
    member,
    objects,
    standing: (): Standing => enrolment.standing,
    backlog: (): Backlog => ({
      ...catchUp.backlog,
      repairing: catchUp.pacer.isInUse,
      movedBytes: catchUp.pacer.movedBytes,
      damagedStripes: 0,
      rebuilding: false,
    }),
  };
}
