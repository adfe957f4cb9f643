import type { Ballot, Value } from '../../proto/generated/ramet/v1/paxos.js';
import type { Report } from '../../proto/generated/ramet/v1/peer.js';
import type { Crew } from '../membership/crew.js';
import type { Patience } from '../membership/patience.js';
import { STAMPS_PER_MS } from '../membership/shared-clock.js';
import { LEADER_ROUND } from './ballot.js';
import { withMissingBlob } from './lost-body.js';
import { AcceptTally, newValue, sendCommit, sendProposal } from './phase-two.js';
import { coherent, collectSplits, type Recovery, recover, type Settled } from './reports.js';
import type { Inheritance } from './sealed-read.js';
import { bodySizeBytes, NO_BODY, Successor } from './successor.js';

/** A leader's version lies this far ahead, so that it outranks front ends that start while its Prepare travels. */
const LEAD_MS: number = 2000;
/** Small, so that duelling leaders do not push a key's version far ahead of the clock, which would delay its sweep. */
const OUTBID_VERSIONS: number = 1000;

interface Prepared {
  readonly recovery: Recovery;
  /** Absent where every site has answered, and too few splits are left to decode it. */
  readonly body: Uint8Array | undefined;
}

/** A leader's hold on one key: one Phase 1, then any number of values in a row. */
export class LeaderTerm {
  readonly #crew: Crew;
  readonly #patience: Patience;
  readonly #key: Uint8Array;
  #ballot: Ballot;
  #settled: Settled = { entry: undefined, forgottenUpTo: 0, isBlank: false };
  /** What the first value follows, where the key has only been in the epoch before. */
  #inherited: Inheritance | undefined;
  #body: Uint8Array = NO_BODY;
  /** What the first value follows, where the latest has lost its body. */
  #lost: Value | undefined;
  #rivalVersion: number;

  /** `rivalVersion` is what the last term on this key lost to. */
  constructor(crew: Crew, patience: Patience, key: Uint8Array, rivalVersion: number) {
    this.#crew = crew;
    this.#patience = patience;
    this.#key = key;
    this.#rivalVersion = rivalVersion;
    const stamp = crew.sharedClock.stamp();
    const version = Math.max(stamp + LEAD_MS * STAMPS_PER_MS, rivalVersion + OUTBID_VERSIONS);
    this.#ballot = { version, round: LEADER_ROUND, stamp, origin: crew.origin, step: 0 };
  }

  /** The latest chosen entry, and its body. */
  get settled(): Settled {
    return this.#settled;
  }

  get body(): Uint8Array {
    return this.#body;
  }

  get rivalVersion(): number {
    return this.#rivalVersion;
  }

  /**
   * Runs Phase 1, and sees through any value that may have been chosen. `inherit` reads the epoch before, while this
   * one imports. After `false` the term is of no use.
   */
  async begin(inherit: (() => Promise<Inheritance | undefined>) | undefined): Promise<boolean> {
    const found = await this.#prepare();
    if (!found) return false;
    const { settled, unfinished } = found.recovery;
    // Front ends follow this clock, and all their writes to the key would be too old if it lagged.
    this.#crew.sharedClock.observe(settled.forgottenUpTo);
    this.#settled = settled;
    this.#body = found.body ?? NO_BODY;
    if (unfinished) return this.#choose(unfinished, this.#body);
    if (!found.body) this.#lost = withMissingBlob(this.#crew, settled.entry?.value);
    if (!settled.isBlank || !inherit) return true;
    this.#inherited = await inherit();
    this.#crew.sharedClock.observe(this.#inherited?.forgottenUpTo ?? 0);
    this.#body = this.#inherited?.body ?? NO_BODY;
    return this.#inherited !== undefined;
  }

  successor(): Successor {
    const latest = this.#lost ?? this.#settled.entry?.value;
    const { value, forgottenUpTo } = this.#inherited ?? { ...this.#settled, value: latest };
    const successor = new Successor(value, forgottenUpTo, this.#crew.topology);
    successor.endClaims(this.#inherited?.endedClaims ?? []);
    return successor;
  }

  extend(successor: Successor): Promise<boolean> {
    return this.#choose(newValue(this.#crew, successor, this.#ballot), successor.lastChange?.body ?? this.#body);
  }

  /** Only the last value needs a commit, since each carries its parent. The commit lets front ends back in. */
  end(): void {
    if (this.#settled.entry) sendCommit(this.#crew, this.#key, this.#settled.entry);
  }

  /** For a phase that starts now. */
  #phaseDeadline(): () => number {
    const { clock, topology } = this.#crew;
    const startMs = clock.nowMs();
    return (): number => this.#patience.lateAtMs(this.#crew, startMs, topology.longestRoundTripMs, topology.sites);
  }

  #prepare(): Promise<Prepared | undefined> {
    const { messenger, topology, codec } = this.#crew;
    return messenger.converse(async (call) => {
      const deadlineMs = this.#phaseDeadline();
      const request = { key: this.#key, ballot: this.#ballot, replyTo: messenger.self };
      for (const site of topology.sites) call.send(site, { $case: 'prepare', value: request });
      const promises = new Map<number, Report>();
      const awaited = new Set(this.#crew.liveSites());
      while (awaited.size > 0) {
        const reply = await call.nextBy(deadlineMs);
        if (!reply) break;
        if (reply.body.$case !== 'prepareReply') continue;
        const { granted, report } = reply.body.value;
        awaited.delete(reply.from);
        if (!granted || !report) {
          this.#rivalVersion = Math.max(report?.record?.promised?.version ?? 0, report?.horizon?.fenced ?? 0);
          return undefined;
        }
        promises.set(topology.sites.indexOf(reply.from), report);
        const recovery = recover(promises, topology.quorums);
        if (!recovery) continue;
        const value = recovery.unfinished ?? recovery.settled.entry?.value;
        if (!value?.description) return { recovery, body: NO_BODY };
        const splits = collectSplits(promises, value, topology.quorums);
        if (splits) return { recovery, body: codec.decode(splits, bodySizeBytes(value.description)) };
        if (bodySizeBytes(value.description) === 0) return { recovery, body: NO_BODY };
        if (coherent(promises).length === topology.sites.length) return { recovery, body: undefined };
      }
      return undefined;
    });
  }

  #choose(value: Value, body: Uint8Array): Promise<boolean> {
    const crew = this.#crew;
    const entry = { ballot: this.#ballot, value };
    // No other proposer's ballot lies between two steps, so the promises for the first hold for all.
    this.#ballot = { ...this.#ballot, step: this.#ballot.step + 1 };
    return crew.messenger.converse(async (call) => {
      const startMs = crew.clock.nowMs();
      const deadlineMs = this.#phaseDeadline();
      const proposal = { key: this.#key, entry, body, parent: this.#settled.entry, replyTo: crew.messenger.self };
      sendProposal(crew, proposal, call.send);
      const tally = new AcceptTally(crew);
      while (!tally.chosen && !tally.isLost) {
        const reply = await call.nextBy(deadlineMs);
        if (!reply) break;
        tally.count(reply);
      }
      this.#patience.record(crew.topology.longestRoundTripMs, crew.clock.nowMs() - startMs);
      if (!tally.chosen) return false;
      this.#settled = { entry, forgottenUpTo: value.forgottenUpTo, isBlank: false };
      this.#inherited = undefined;
      this.#lost = undefined;
      this.#body = body;
      return true;
    });
  }
}
