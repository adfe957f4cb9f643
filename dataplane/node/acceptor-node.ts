import { Enrolment } from '../membership/enrolment.js';
import type { MemberOptions } from '../membership/member.js';
import { Acceptor } from '../paxos/acceptor.js';
import { Leader } from '../paxos/leader.js';
import { Sweeper } from '../paxos/sweeper.js';
import type { Disk } from '../ports/ports.js';
import type { DiskError } from '../storage/disk-error.js';
import { Journal } from '../storage/journal.js';
import { RecordStore } from '../storage/record-store.js';
import { createGatewayNode, type GatewayNode } from './gateway-node.js';

export interface AcceptorNode extends GatewayNode {
  readonly enrolment: Enrolment;
}

/**
 * All of an acceptor pod's protocol. At the first fault of its disk it falls silent for good and calls
 * `onDiskFailure`; whoever reopens the disk makes a new node.
 *
 * @throws DiskError if that happens at once.
 */
export function createAcceptorNode(
  options: MemberOptions,
  disk: Disk,
  onDiskFailure: (error: DiskError) => void,
): AcceptorNode {
  const { member, store } = createGatewayNode(options);
  const journal = new Journal(disk, (error) => {
    member.stop();
    onDiskFailure(error);
  });
  const records = new RecordStore(journal);
  const enrolment = new Enrolment(member, journal);
  new Acceptor(member, journal, records, () => enrolment.isVoting);
  new Leader(member);
  new Sweeper(member, records);

  member.messenger.handle('ping', (ping, from) => {
    member.sharedClock.observe(ping.stamp);
    if (journal.isBacklogged) return;
    // Behind the disk's queue, so that a site whose disk hangs is seen to be down.
    journal.afterSync(() => {
      const voting = enrolment.isVoting;
      const canLead = voting && member.heartbeats.canWrite();
      const stamp = member.sharedClock.stamp();
      const pong = { stamp, origin: member.origin, voting, canLead, nearlyFull: disk.isNearlyFull() };
      member.messenger.send(from, 0, { $case: 'pong', value: pong });
    });
  });
  return { member, store, enrolment };
}
