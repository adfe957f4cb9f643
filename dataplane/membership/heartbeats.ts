import type { Pong } from '../../proto/generated/ramet/v1/peer.js';
import type { Member } from './member.js';

/** Which sites can be used from here. A site counts only if it answers, so a link that works one way does not. */
export class Heartbeats {
  readonly #member: Member;
  readonly #heard = new Map<string, { readonly pong: Pong; readonly atMs: number }>();
  #reportedLive = '';

  constructor(member: Member) {
    this.#member = member;
    member.messenger.handle('pong', (pong, site) => {
      member.sharedClock.observe(pong.stamp);
      this.#heard.set(site, { pong, atMs: member.clock.nowMs() });
    });
  }

  beat(): void {
    for (const site of this.#member.topology.sites) this.#ping(site);
    const liveSites = this.liveSites();
    if (liveSites.join() === this.#reportedLive) return;
    this.#reportedLive = liveSites.join();
    this.#member.log.info({ liveSites }, 'the sites that can be reached have changed');
  }

  onLinkChange(site: string, isOpen: boolean): void {
    if (isOpen) this.#ping(site);
    else this.#heard.delete(site);
  }

  /** The last word from a site that is up and votes. */
  statusOf(site: string): Pong | undefined {
    const { clock, timing, topology } = this.#member;
    const heard = this.#heard.get(site);
    if (!heard?.pong.voting) return undefined;
    return clock.nowMs() - heard.atMs <= timing.silenceLimitMs + topology.roundTripMs(site) ? heard.pong : undefined;
  }

  /** Nearest first. */
  liveSites(): string[] {
    return this.#member.topology.sitesByDistance.filter((site) => this.statusOf(site));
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
