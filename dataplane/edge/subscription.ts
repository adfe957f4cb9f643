import type { CatchUp, SubscriptionKind } from '../../policy/host.js';
import type { EdgeRun } from './edge-run.js';

/** The destination's end of one subscription. It stands until it is removed, and tells the rules how it fares. */
export class Subscription {
  readonly source: string;
  readonly prefix: string;
  readonly kind: SubscriptionKind;
  protected readonly run: EdgeRun;
  protected prefersCheckpoint: boolean;
  #phase: 'idle' | 'started' | 'caughtUp' | 'removed' = 'idle';
  #isHidden = false;

  constructor(run: EdgeRun, source: string, prefix: string, kind: SubscriptionKind, catchUp: CatchUp = 'log') {
    this.run = run;
    this.source = source;
    this.prefix = prefix;
    this.kind = kind;
    this.prefersCheckpoint = catchUp === 'checkpoint';
  }

  get phase(): 'idle' | 'started' | 'caughtUp' | 'removed' {
    return this.#phase;
  }

  get isRemoved(): boolean {
    return this.#phase === 'removed';
  }

  get #rules(): EdgeRun['policy'] {
    return this.#isHidden ? undefined : this.run.policy;
  }

  /** For one that the rules have not asked for. */
  hide(): this {
    this.#isHidden = true;
    return this;
  }

  /** Called when it is added, at each heartbeat, and when its source comes back. */
  renew(isSourceUp: boolean): void {
    if (isSourceUp) this.start();
    else this.end('failed');
  }

  end(reason: 'removed' | 'failed'): void {
    if (this.isRemoved || (reason === 'failed' && this.#phase === 'idle')) return;
    this.#phase = reason === 'removed' ? 'removed' : 'idle';
    this.#rules?.trigger('subscriptionEnd', this.source, this.run.region, this.prefix, this.kind, reason);
  }

  protected start(): void {
    if (this.#phase !== 'idle') return;
    this.#phase = 'started';
    this.#rules?.trigger('subscriptionStart', this.source, this.run.region, this.prefix, this.kind);
  }

  protected catchUp(): void {
    this.start();
    if (this.#phase !== 'started') return;
    this.#phase = 'caughtUp';
    this.#rules?.trigger('subscriptionCaughtUp', this.source, this.run.region, this.prefix);
  }
}
