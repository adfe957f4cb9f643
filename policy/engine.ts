import type { BlockingPoint, Operation, PolicyHost, Row, Triggers, Verdict } from './host.js';
import type { Policy } from './program.js';
import { AwaitedMarks } from './runtime/awaited-marks.js';
import { Cascade } from './runtime/cascade.js';
import { applyEffect, type EffectTargets } from './runtime/effects.js';
import { Freshness } from './runtime/freshness.js';
import { Gates } from './runtime/gates.js';
import { Interpreter } from './runtime/interpreter.js';
import { Messenger, PROBE, PROBE_ANSWER } from './runtime/messenger.js';
import { Recorder } from './runtime/recorder.js';
import { Routing } from './runtime/routing.js';
import { StoredEvents } from './runtime/stored-events.js';
import { Tables } from './runtime/tables.js';
import type { Trace } from './trace.js';
import { formatRow } from './values.js';

const POLL_MS: number = 250;
/** Telling the rules of a blocked operation may free or block others. What is left after so many rounds waits a poll. */
const REVIEW_ROUNDS_MAX: number = 8;
const TRACED_ROWS_MAX: number = 8;
const STOPPED: string = 'The replica is stopping, or taking a new replication policy. Try again.';

/** Runs one policy at one replica. The host may call it at any time, also from inside an action. */
export class PolicyEngine {
  readonly #policy: Policy;
  readonly #host: PolicyHost;
  readonly #recorder: Recorder;
  readonly #interpreter: Interpreter;
  readonly #cascade: Cascade;
  readonly #freshness: Freshness;
  readonly #gates: Gates;
  readonly #targets: EffectTargets;
  readonly #cancelTimers = new Map<string, () => void>();
  #isRunning: boolean = false;
  #isInCascade: boolean = false;
  /** Something that waiting operations or awaited marks may depend on has changed, other than a table. */
  #needsReview: boolean = false;
  #reviewedVersion: number = 0;
  /** Views catch up only at a poll, or one that never can would cost every event a whole budget. */
  #needsCatchUp: boolean = false;

  constructor(policy: Policy, host: PolicyHost) {
    const raise = (name: string, row: Row): void => this.#cascade.raise(name, row);
    const raiseBAction = (row: Row): void => {
      this.#gates.raise(row);
      this.#needsReview = true;
    };
    // An earlier text of the policy may have stored an event of this name with other arguments, or as another kind.
    const raiseStored = (name: string, row: Row): void => {
      this.#interpreter.spend();
      if (policy.eventLengths.get(name) === row.length) raise(name, row);
    };
    const tables = new Tables(policy, raise);
    const messenger = new Messenger(policy, host);
    const awaited = new AwaitedMarks(host);
    const stored = new StoredEvents(host, { raise: raiseStored, resume: (work) => this.#run(work) });
    this.#policy = policy;
    this.#host = host;
    this.#targets = {
      host,
      tables,
      messenger,
      awaited,
      stored,
      routing: new Routing(host, messenger),
      raise,
      raiseBAction,
    };
    this.#recorder = new Recorder(() => host.nowMs());
    this.#interpreter = new Interpreter(policy, host, tables);
    this.#cascade = new Cascade(policy, this.#interpreter, this.#recorder, (effect) =>
      applyEffect(this.#targets, effect),
    );
    this.#freshness = new Freshness(policy, host, this.#interpreter, messenger, awaited);
    this.#gates = new Gates(policy, host, this.#interpreter, this.#freshness, this.#recorder);
  }

  start(): void {
    const { tables, stored } = this.#targets;
    this.#isRunning = true;
    stored.load();
    this.#run((): void => {
      this.#cascade.raise('start', []);
      for (const [index, name] of this.#host.replicas.entries()) tables.insert('replica', [name, index], 0);
      this.#poll();
    });
    this.#repeat('', POLL_MS, () => this.#poll());
    for (const [name, periodMs] of this.#policy.timerPeriodsMs) {
      this.#repeat(name, periodMs, () => this.#cascade.raise(name, []));
    }
  }

  /** Fails the operations that wait. The host drops the subscriptions. */
  stop(): void {
    this.#isRunning = false;
    for (const cancel of this.#cancelTimers.values()) cancel();
    this.#gates.failAll(STOPPED);
  }

  trigger<Name extends keyof Triggers>(name: Name, ...row: Triggers[Name]): void {
    if (this.#policy.rules.has(name)) this.#run(() => this.#cascade.raise(name, row));
  }

  receive(from: string, message: string): void {
    this.#run((): void => {
      const { name, row } = this.#targets.messenger.read(from, message);
      if (name === PROBE) this.#freshness.answer(from, row);
      else if (name === PROBE_ANSWER) this.#freshness.hear(from, row);
      else applyEffect(this.#targets, { name, row });
      this.#needsReview ||= name === PROBE_ANSWER;
    });
  }

  /** To be called when an answer of `ReplicaState` may have changed. */
  changed(): void {
    this.#run((): void => {
      this.#needsReview = true;
    });
  }

  blocks(point: BlockingPoint): boolean {
    return this.#policy.gates.has(point);
  }

  allows(point: BlockingPoint, operation: Operation): boolean {
    if (!this.blocks(point)) return true;
    this.#targets.tables.expire(this.#host.nowMs());
    return this.#isRunning && this.#gates.allows(point, operation);
  }

  /** Resolves within the policy's timeout for `point`, and never rejects. */
  wait(point: BlockingPoint, operation: Operation): Promise<Verdict> {
    const gate = this.#policy.gates.get(point);
    if (!gate || this.allows(point, operation)) return Promise.resolve({ kind: 'proceed' });
    if (!this.#isRunning) return Promise.resolve({ kind: 'fail', reason: STOPPED });
    return new Promise((resolve) =>
      this.#run((): void => {
        for (const row of this.#gates.add(point, gate, operation, resolve)) this.#cascade.raise('operationBlock', row);
      }),
    );
  }

  trace(): Trace {
    const tables = [...this.#targets.tables.names(), 'unsequenced', ...this.#policy.views.keys()].flatMap((name) => {
      try {
        const rows = [...this.#interpreter.bounded(() => this.#interpreter.relation(name)).find()];
        return { name, size: rows.length, rows: rows.slice(0, TRACED_ROWS_MAX).map((row) => formatRow('', row)) };
      } catch (error) {
        this.#recorder.fault(error, this.#policy.views.get(name)?.queries[0]?.line);
        return [];
      }
    });
    return { replica: this.#host.self, ...this.#gates.report(), tables, ...this.#recorder.report() };
  }

  #poll(): void {
    this.#needsCatchUp = true;
    this.#targets.tables.setPeers(this.#host.peers());
    this.#needsReview = true;
    this.#freshness.keepUp();
  }

  #repeat(name: string, periodMs: number, work: () => void): void {
    if (!this.#isRunning) return;
    const cancel = this.#host.after(periodMs, (): void => {
      this.#repeat(name, periodMs, work);
      this.#run(work);
    });
    this.#cancelTimers.set(name, cancel);
  }

  /** A call from inside an action joins the cascade that is under way, so that a loop through the host is bounded too. */
  #run(cause: () => void): void {
    if (!this.#isRunning) return;
    if (this.#isInCascade) {
      try {
        cause();
      } catch (error) {
        this.#recorder.fault(error);
      }
      return;
    }
    const { tables, awaited } = this.#targets;
    this.#isInCascade = true;
    try {
      tables.expire(this.#host.nowMs());
      // What follows from expiry, here or in `allows`, has its own budget: `cause` is not to blame for it.
      if (this.#reviewedVersion !== tables.version) this.#cascade.run((): void => {});
      this.#cascade.run(cause);
      if (this.#needsCatchUp) this.#cascade.catchUp();
      this.#needsCatchUp = false;
      for (let round = 0; round < REVIEW_ROUNDS_MAX; round++) {
        if (!this.#needsReview && this.#reviewedVersion === tables.version) break;
        for (const { resume, line } of awaited.takeKnown()) this.#cascade.run(resume, line);
        [this.#needsReview, this.#reviewedVersion] = [false, tables.version];
        for (const row of this.#gates.review()) this.#cascade.run(() => this.#cascade.raise('operationBlock', row));
      }
    } finally {
      this.#isInCascade = false;
    }
  }
}
