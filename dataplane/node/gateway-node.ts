import { EventualObjects } from '../eventual/eventual-objects.js';
import { Member, type MemberOptions } from '../membership/member.js';
import type { ClassStore } from '../objects/class-store.js';
import { LinearizableObjects } from '../objects/linearizable-objects.js';
import { Delegate } from '../paxos/delegate.js';
import { FrontEnd } from '../paxos/front-end.js';

export interface GatewayNode {
  readonly member: Member;
  readonly objects: ClassStore;
}

/** All of a gateway below S3. It touches the world only through `options.ports`. */
export function createGatewayNode(options: MemberOptions): GatewayNode {
  const member = new Member(options);
  return { member, objects: openObjects(member) };
}

export function openObjects(member: Member): ClassStore {
  if (member.topology.isEventual) return new EventualObjects(member);
  new Delegate(member);
  return new LinearizableObjects(member, new FrontEnd(member));
}
