import type { Backlog } from '../../proto/generated/ramet/v1/control.js';
import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { Standing } from '../membership/enrolment.js';
import { Member, type MemberOptions } from '../membership/member.js';
import type { ClassStore } from '../objects/class-store.js';
import type { Disk, Files } from '../ports/ports.js';
import type { DiskError } from '../storage/disk-error.js';
import { CLOCK_KEY } from '../storage/disk-keys.js';
import { Journal } from '../storage/journal.js';

export interface ServerOptions extends MemberOptions {
  readonly disk: Disk;
  readonly files: Files;
  /** At the first fault of its disk a node falls silent for good. Whoever reopens the disk makes a new node. */
  onDiskFailure(error: DiskError): void;
}

/** All of a storage pod's protocol. It touches the world only through its options. */
export interface ServerNode {
  readonly member: Member;
  /** The class's objects, for a node that can act as a front end. */
  readonly objects: ClassStore | undefined;
  standing(): Standing;
  backlog(): Backlog | undefined;
}

export function openJournal(options: ServerOptions): { readonly member: Member; readonly journal: Journal } {
  const member = new Member(options);
  const onFailure = (error: DiskError): void => {
    member.stop();
    options.onDiskFailure(error);
  };
  // The clock is stored with every change, so that it never falls behind the data, even if all machines' clocks do.
  const journal: Journal = new Journal(options.disk, onFailure, () =>
    journal.putNumber(CLOCK_KEY, member.sharedClock.stamp()),
  );
  member.sharedClock.observe(journal.getNumber(CLOCK_KEY));
  return { member, journal };
}

export function answerPings(member: Member, journal: Journal, disk: Disk, status: () => Partial<Pong>): void {
  member.messenger.handle('ping', (ping, from) => {
    member.sharedClock.observe(ping.stamp);
    if (journal.isBacklogged) return;
    // Behind the disk's queue, so that a server whose disk hangs is seen to be down.
    journal.afterSync(() => {
      const { voting = true, canLead = false, settledUpTo = 0 } = status();
      const stamp = member.sharedClock.stamp();
      const value = { stamp, origin: member.origin, voting, canLead, nearlyFull: disk.isNearlyFull(), settledUpTo };
      member.messenger.send(from, 0, { $case: 'pong', value: { ...value, clockMs: member.clock.nowMs() } });
    });
  });
}
