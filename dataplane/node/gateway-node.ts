import { Member, type MemberOptions } from '../membership/member.js';
import { Delegate } from '../paxos/delegate.js';
import { FrontEnd } from '../paxos/front-end.js';
import type { KeyValueStore } from '../store/key-value-store.js';

export interface GatewayNode {
  readonly member: Member;
  readonly store: KeyValueStore;
}

/** All of a gateway below S3. It touches the world only through `options.ports`. */
export function createGatewayNode(options: MemberOptions): GatewayNode {
  const member = new Member(options);
  new Delegate(member);
  return { member, store: new FrontEnd(member) };
}
