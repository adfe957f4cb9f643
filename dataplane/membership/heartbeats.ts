import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from './member.js';

/** Which sites can be used from here. A site counts only if it answers, so a link that works one way does not. */
export class Heartbeats {
  readonly #member: Member;
  readonly #heard = new Map<string, { readonly pong: Pong; readonly atMs: number }>();
  #reportedDown = '';

  constructor(member: Member) {
    this.#member = member;
    member.messenger.handle('pong', (pong, site) => {
      member.sharedClock.observe(pong.stamp);
      this.#heard.set(site, { pong, atMs: member.clock.nowMs() });
    });
  }

  beat(): void {
    const { sites, fragmentServerIds } = this.#member.topology;
    const servers = [...sites, ...fragmentServerIds];
    for (const server of servers) this.#ping(server);
    const down = servers.filter((server) => !this.statusOf(server));
    if (down.join() === this.#reportedDown) return;
    this.#reportedDown = down.join();
    this.#member.log.info({ down }, 'the servers that are out of reach have changed');
  }

  onLinkChange(site: string, isOpen: boolean): void {
    if (isOpen) this.#ping(site);
    else this.#heard.delete(site);
  }

  /** The last word from a site that is up and votes. */
  statusOf(site: string): Pong | undefined {
    const { clock, tuning, topology, messenger } = this.#member;
    const heard = this.#heard.get(site);
    if (!heard?.pong.voting) return undefined;
    // On a slow link a fragment server's heartbeats queue behind its fragments, which are sign enough of life.
    const atMs = topology.fragmentServers.has(site) ? Math.max(heard.atMs, messenger.lastReplyAtMs(site)) : heard.atMs;
    return clock.nowMs() - atMs <= tuning.silenceLimitMs + topology.roundTripMs(site) ? heard.pong : undefined;
  }

  /** Nearest first. */
  liveSites(): string[] {
    return this.#member.topology.sitesByDistance.filter((site) => this.statusOf(site));
  }

  /** Nearest first. */
  liveFragmentServers(): string[] {
    return [...this.#member.topology.fragmentServers.keys()].filter((server) => this.statusOf(server));
  }

  /** Every blob that was sealed up to this stamp, or ever will be, is settled or dead. 0 while a server is away. */
  settledUpTo(): number {
    return Math.min(...this.#member.topology.fragmentServerIds.map((id) => this.statusOf(id)?.settledUpTo ?? 0));
  }

  canWrite(): boolean {
    return this.liveSites().length >= this.#member.topology.sitesToWrite;
  }

  /** In the configured order, so that pods agree on a stand-in with no help from the operator. */
  leaders(): string[] {
    return this.#member.topology.leaderOrder.filter((site) => this.statusOf(site)?.canLead);
  }

  #ping(site: string): void {
    this.#member.messenger.send(site, 0, { $case: 'ping', value: { stamp: this.#member.sharedClock.stamp() } });
  }
}
