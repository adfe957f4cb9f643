import { KeyLookupServer } from '../eventual/key-lookup-server.js';
import { VersionStore } from '../eventual/version-store.js';
import { ReleaseQueue } from '../fragments/release-queue.js';
import { Enrolment, type Standing } from '../membership/enrolment.js';
import { openObjects } from './gateway-node.js';
import { answerPings, openJournal, type ServerNode, type ServerOptions } from './server-node.js';

/** @throws DiskError */
export function createKeyLookupNode(options: ServerOptions): ServerNode {
  const { member, journal } = openJournal(options);
  const versions = new VersionStore(journal, new ReleaseQueue(member, journal));
  // A server that had lost its disk would answer that every key is absent.
  const enrolment = new Enrolment(member, journal);
  new KeyLookupServer(member, journal, versions, () => enrolment.isVoting);
  answerPings(member, journal, options.disk, () => ({ voting: enrolment.isVoting, canLead: enrolment.isVoting }));
  return {
    member,
    objects: openObjects(member),
    standing: (): Standing => enrolment.standing,
    backlog: (): undefined => undefined,
  };
}
