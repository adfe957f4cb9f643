import { KeyLookupServer } from '../eventual/key-lookup-server.js';
import { VersionStore } from '../eventual/version-store.js';
import { ReleaseQueue } from '../fragments/release-queue.js';
import { Reclaimer } from '../housekeeping/reclaimer.js';
import { Enrolment, type Standing } from '../membership/enrolment.js';
import { openObjects } from './gateway-node.js';
import { answerPings, openJournal, type ServerNode, type ServerOptions } from './server-node.js';

/** @throws DiskError */
export function createKeyLookupNode(options: ServerOptions): ServerNode {
  const { member, journal } = openJournal(options);
  const releases = new ReleaseQueue(member, journal);
  const objects = openObjects(member);
  const reclaimer = new Reclaimer(member, journal, objects);
  const versions = new VersionStore(journal, ({ blob, description }) => {
    releases.add(blob);
    if (description?.claim) reclaimer.add(description.claim.subject);
  });
  // A server that had lost its disk would answer that every key is absent.
  const enrolment = new Enrolment(member, journal);
  new KeyLookupServer(member, journal, versions, () => enrolment.isVoting);
  answerPings(member, journal, options.disk, () => ({ voting: enrolment.isVoting, canLead: enrolment.isVoting }));
  return {
    member,
    objects,
    standing: (): Standing => enrolment.standing,
    backlog: (): undefined => undefined,
  };
}
