import type { Configuration, Findings } from '../../proto/generated/ramet/v1/control.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { StoreError } from '../store/key-value-store.js';
import { isOnDuty } from './duty.js';
import { findOwners, measureOwner } from './stored-owners.js';

const CHECK_INTERVAL_MS: number = 500;
/** Data falls off the record only when that is lost, which the operator mostly knows. This finds the rest. */
const SEARCH_INTERVAL_MS: number = 3_600_000;
/** Of each kind in one report. The next come once the operator has taken these in. */
export const FINDINGS_MAX: number = 100;

type Tenants = Pick<Configuration, 'buckets' | 'accounts' | 'survey'>;

function knownIdsOf({ buckets, accounts, survey }: Tenants): Set<string> {
  return new Set([...[...buckets, ...accounts].map(({ id }) => id), ...(survey?.knownIds ?? [])]);
}

/** Counts retained data, and finds data that the operator does not know of. Only the leader does, and it only reads. */
export class Surveyor {
  readonly #node: GatewayNode;
  readonly #tenants: () => Tenants;
  #followed: Tenants | undefined;
  /** The last search. It is absent when another is due. */
  #search: { readonly endedAtMs: number; readonly isComplete: boolean } | undefined;
  #unknown: Findings['unknown'] = [];
  #measured: Findings['measured'] = [];

  constructor(node: GatewayNode, tenants: () => Tenants) {
    this.#node = node;
    this.#tenants = tenants;
    node.epochs.home.every(CHECK_INTERVAL_MS, () => this.#check());
  }

  /** Undefined with nothing to tell. */
  get findings(): Findings | undefined {
    this.#follow();
    const isComplete = this.#search?.isComplete ?? false;
    const hasNews =
      this.#unknown.length + this.#measured.length > 0 || (isComplete && this.#followed?.survey?.isAwaited);
    return hasNews ? { unknown: this.#unknown, measured: this.#measured, isComplete } : undefined;
  }

  /** Forgets what the operator has taken in. */
  #follow(): void {
    const tenants = this.#tenants();
    if (tenants === this.#followed) return;
    if (tenants.survey?.isAwaited && !this.#followed?.survey?.isAwaited) this.#search = undefined;
    this.#followed = tenants;
    const known = knownIdsOf(tenants);
    this.#unknown = this.#unknown.filter(({ id }) => !known.has(id));
    this.#measured = this.#measured.filter(({ id }) => tenants.survey?.unmeasuredIds.includes(id));
  }

  async #check(): Promise<void> {
    const { epochs } = this.#node;
    this.#follow();
    if (!isOnDuty(epochs) || this.#tenants().survey === undefined) return;
    try {
      await (this.#isSearchDue() ? this.#searchOnce() : this.#measureSome());
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      epochs.run.log.warn({ reason: error.message }, 'could not survey the retained data; will try again');
    }
  }

  #isSearchDue(): boolean {
    if (this.#search === undefined) return true;
    if (!this.#search.isComplete) return this.#unknown.length === 0;
    return this.#node.epochs.run.clock.nowMs() - this.#search.endedAtMs >= SEARCH_INTERVAL_MS;
  }

  async #searchOnce(): Promise<void> {
    const tenants = this.#tenants();
    const known = knownIdsOf(tenants);
    const unknown = new Map<string, Findings['unknown'][number]>();
    for await (const owner of findOwners(this.#node.objects)) {
      if (!known.has(owner.id) && !unknown.has(owner.id)) unknown.set(owner.id, owner);
      if (unknown.size >= FINDINGS_MAX) break;
    }
    this.#unknown = [...unknown.values()];
    this.#search = { endedAtMs: this.#node.epochs.run.clock.nowMs(), isComplete: unknown.size < FINDINGS_MAX };
    // The result is as of the configuration that the search began with.
    this.#followed = tenants;
  }

  async #measureSome(): Promise<void> {
    for (const id of this.#tenants().survey?.unmeasuredIds ?? []) {
      if (this.#measured.length >= FINDINGS_MAX || this.#isSearchDue()) return;
      if (this.#measured.some((it) => it.id === id)) continue;
      const usage = await measureOwner(this.#node.objects, id);
      if (this.#tenants().survey?.unmeasuredIds.includes(id)) this.#measured = [...this.#measured, { id, ...usage }];
    }
  }
}
