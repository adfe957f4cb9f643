import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { ReedSolomon } from '../codec/reed-solomon.js';
import type { NodeId } from '../ports/ports.js';
import { hasPartition } from '../ring/partitions.js';
import { Caller, type Sender } from './caller.js';
import type { Heartbeats } from './heartbeats.js';
import type { Member } from './member.js';
import type { Topology } from './topology.js';

/**
 * The pods that serve one partition, each under the name of its seat. A message goes to the pod that has the partition
 * at that moment, and a reply comes from the seat, so the protocols know nothing of rings.
 */
export class Crew extends Caller {
  readonly member: Member;
  readonly partition: number;
  readonly messenger: Sender;
  readonly heartbeats: Heartbeats;
  readonly codec: ReedSolomon;

  constructor(member: Member, partition: number) {
    super(member);
    this.member = member;
    this.partition = partition;
    this.heartbeats = member.heartbeats;
    this.codec = member.codec;
    const { messenger } = member;
    const route = (server: NodeId): NodeId => this.podOf(server);
    this.messenger = {
      self: messenger.self,
      send: (to, call, body): void => messenger.send(route(to), call, body),
      converse: (conversation) => messenger.converse(conversation, route),
      lastReplyAtMs: (server): number => messenger.lastReplyAtMs(route(server)),
    };
  }

  get topology(): Topology {
    return this.member.topology;
  }

  get isStopped(): boolean {
    return this.member.isStopped;
  }

  get isSuperseded(): boolean {
    return this.member.isSuperseded;
  }

  /** The pod that serves the partition for this seat, or else the one that should. Any other id stays as it is. */
  override podOf(server: NodeId): NodeId {
    const pods = this.topology.podsOf(server);
    if (pods.length === 0 || pods.includes(server)) return server;
    if (pods.length === 1) return pods[0] ?? server;
    const wanted = this.topology.wantedHolders(server, this.partition);
    return [...wanted, ...pods].find((pod) => this.serves(pod)) ?? wanted[0] ?? server;
  }

  /** Whether the pod is up, and has said that it serves the partition. */
  serves(pod: NodeId): boolean {
    return hasPartition(this.heartbeats.statusOf(pod)?.partitions, this.partition);
  }

  statusOf(seat: NodeId): Pong | undefined {
    const pong = this.heartbeats.statusOf(this.podOf(seat));
    return hasPartition(pong?.partitions, this.partition) ? pong : undefined;
  }

  /** Nearest first. */
  liveSites(): string[] {
    return this.topology.sitesByDistance.filter((site) => this.statusOf(site));
  }

  /** Nearest first. */
  liveFragmentServers(): string[] {
    return [...this.topology.fragmentServers.keys()].filter((server) => this.statusOf(server));
  }

  /** The key-lookup pods that serve the partition or are to. A version has reached everywhere once each lists it. */
  holders(): NodeId[] {
    const { topology, partition } = this;
    return topology.sitePods.filter((pod) => this.serves(pod) || topology.wantedHolders(pod, partition).includes(pod));
  }

  canWrite(): boolean {
    return this.liveSites().length >= this.topology.sitesToWrite;
  }

  /** In the configured order, so that pods agree on a stand-in with no help from the operator. */
  leaders(): string[] {
    return this.topology.leaderOrder.filter((site) => this.statusOf(site)?.canLead);
  }
}
