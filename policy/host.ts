export type Value = string | number;
export type Row = readonly Value[];

/** How rules name the linearizable core. It is a peer, and a source of commits and bodies, but it runs no rules. */
export const CORE = 'core';

export type BlockingPoint = 'readNow' | 'readEnd' | 'writeBefore' | 'writeEnd' | 'applyUpdate';
export type SubscriptionKind = 'inval' | 'body';
export type CatchUp = 'log' | 'checkpoint';

/**
 * What the replica tells the rules. `update` is its own id for an update, and `origin` the name of the replica
 * that accepted it, or CORE. The ninth trigger, operationBlock, comes from the engine.
 */
export interface Triggers {
  write: [key: string, update: string];
  delete: [key: string, update: string];
  /** Once when an update is applied here, and again when its place in the core's order becomes known here. */
  invalArrives: [source: string, key: string, origin: string, update: string, state: 'tentative' | 'sequenced'];
  /** Both are raised at the destination. */
  sendBodySuccess: [source: string, key: string];
  sendBodyFailed: [source: string, key: string];
  /** These three are raised at the destination, and may be at the source. */
  subscriptionStart: [source: string, destination: string, prefix: string, kind: SubscriptionKind];
  subscriptionCaughtUp: [source: string, destination: string, prefix: string];
  subscriptionEnd: [
    source: string,
    destination: string,
    prefix: string,
    kind: SubscriptionKind,
    reason: 'removed' | 'failed',
  ];
}

/** What the rules tell the replica. Each may be repeated without harm. */
export interface Actions {
  /** This replica is the destination. A subscription stands, through failures of its link, until it is removed. */
  addInvalSub(source: string, prefix: string, catchUp: CatchUp): void;
  removeInvalSub(source: string, prefix: string): void;
  addBodySub(source: string, prefix: string): void;
  removeBodySub(source: string, prefix: string): void;
  /** One try at moving the bodies that make `key` valid. This replica is the source or the destination. */
  sendBody(source: string, destination: string, key: string): void;
  /** Has the core commit this update, after all earlier ones of its origin. */
  assignSeq(update: string): void;
}

export interface Peer {
  readonly name: string;
  readonly roundTripMs: number;
}

/** The newest update of one origin that is held here and not known to be committed. */
export interface Unsequenced {
  readonly origin: string;
  readonly update: string;
  /** How long the oldest such update of that origin has been here. */
  readonly ageMs: number;
}

/** The replica's bookkeeping. With `update`, a question is about that update of the key, and not about the newest. */
export interface ReplicaState {
  isValid(key: string, update?: string): boolean;
  isComplete(key: string): boolean;
  isSequenced(key: string, update?: string): boolean;
  /** Stands for every update and commit that has been applied here so far: a version vector, as text. */
  mark(): string;
  /** Whether all that a mark of any replica stands for has been applied here. False for text that is no mark. */
  knows(mark: string): boolean;
  unsequenced(): readonly Unsequenced[];
  /** The other replicas that answer now, and CORE if it does. */
  peers(): readonly Peer[];
}

/** All that the engine can reach. It does no I/O of its own, so equal answers from its host give an equal run. */
export interface PolicyHost extends Actions, ReplicaState {
  readonly self: string;
  /** Every replica, this one included, in an order on which they all agree: that of the class's access regions. */
  readonly replicas: readonly string[];
  /** Never goes back while the process runs. */
  nowMs(): number;
  /** Returns a function that cancels the call. */
  after(delayMs: number, callback: () => void): () => void;
  /** In [0, 1). */
  random(): number;
  /** For `receive` of the engine at that replica. It may be lost, repeated or overtaken. */
  send(replica: string, message: string): void;
  /** The durable set of texts behind stored events, as it was at the start. */
  storedRecords(): Iterable<string>;
  /** Adds to that set or removes from it, in the order of the calls. Resolves once that is durable. */
  store(record: string, present: boolean): Promise<void>;
}

/** A read, a write or an arriving update, at a blocking point. */
export interface Operation {
  readonly key: string;
  /** At writeEnd and applyUpdate. */
  readonly update?: string;
  /** Called at the very moment when the predicate is found to hold, which may have passed when the verdict arrives. */
  readonly onMet?: () => void;
}

/** `reason` is a sentence that names the point and the condition that was not met. */
export type Verdict = { readonly kind: 'proceed' } | { readonly kind: 'fail'; readonly reason: string };
