import type { BlockingPoint, Operation, PolicyHost, Row, Verdict } from '../host.js';
import { LIMITS } from '../limits.js';
import type { Condition, Gate, Policy, Raised } from '../program.js';
import type { Trace, WaitingOperation } from '../trace.js';
import type { Freshness } from './freshness.js';
import type { Interpreter } from './interpreter.js';
import type { Recorder } from './recorder.js';

/** Messages may be lost. Telling the rules again spares each policy its own retries. */
const REMINDER_MS: number = 500;
const REPORTED_MAX: number = 20;

interface Attempt extends Operation {
  /** The update's, or else one that no other operation of any replica has. */
  readonly id: string;
  readonly point: BlockingPoint;
  readonly gate: Gate;
  readonly startMs: number;
  /** The bActions that came while it waited. */
  readonly raised: Set<Raised>;
}

interface Waiter extends Attempt {
  /** The conditions that did not hold at the last look, and when the rules were last told so. */
  unmet: Map<Condition, number>;
  readonly settle: (verdict: Verdict) => void;
}

/** The blocking half of a policy: the operations that wait, and what for. */
export class Gates {
  readonly #policy: Policy;
  readonly #host: PolicyHost;
  readonly #interpreter: Interpreter;
  readonly #freshness: Freshness;
  readonly #recorder: Recorder;
  readonly #waiters = new Set<Waiter>();
  readonly #timedOut: (WaitingOperation & { readonly atMs: number })[] = [];
  readonly #idPrefix: string;
  #attemptCount: number = 0;

  constructor(policy: Policy, host: PolicyHost, interpreter: Interpreter, freshness: Freshness, recorder: Recorder) {
    this.#policy = policy;
    this.#host = host;
    this.#interpreter = interpreter;
    this.#freshness = freshness;
    this.#recorder = recorder;
    this.#idPrefix = `${host.self}:${Math.floor(host.random() * 2 ** 48).toString(36)}:`;
  }

  allows(point: BlockingPoint, operation: Operation): boolean {
    const gate = this.#policy.gates.get(point);
    return !gate || this.#findUnmet(this.#attempt(point, gate, operation)).length === 0;
  }

  /** Gives the operationBlock events that are due. */
  add(point: BlockingPoint, gate: Gate, operation: Operation, resolve: (verdict: Verdict) => void): Row[] {
    const settle = (verdict: Verdict): void => {
      this.#waiters.delete(waiter);
      cancel();
      resolve(verdict);
    };
    const waiter: Waiter = {
      ...this.#attempt(point, gate, operation),
      onMet: operation.onMet,
      unmet: new Map(),
      settle,
    };
    const cancel = this.#host.after(gate.timeoutMs, () => this.#timeOut(waiter));
    if (this.#waiters.size < LIMITS.waitingOperations) {
      this.#waiters.add(waiter);
      return this.#review(waiter);
    }
    settle({ kind: 'fail', reason: `${LIMITS.waitingOperations} operations are waiting already. Send fewer at once.` });
    return [];
  }

  /** Lets those go whose conditions hold, and gives the operationBlock events that are due. */
  review(): Row[] {
    return [...this.#waiters].flatMap((waiter) => this.#review(waiter));
  }

  raise(row: Row): void {
    for (const waiter of this.#waiters) {
      for (const { alternatives } of waiter.gate.conditions) {
        for (const wanted of alternatives) {
          if (wanted.kind !== 'bAction' || wanted.length !== row.length) continue;
          this.#interpreter.spend();
          if (this.#interpreter.matches(wanted.pattern, row, [waiter.key, waiter.id])) waiter.raised.add(wanted);
        }
      }
    }
  }

  failAll(reason: string): void {
    for (const waiter of this.#waiters) waiter.settle({ kind: 'fail', reason });
  }

  report(): Pick<Trace, 'waitingCount' | 'waiting' | 'timedOut'> {
    return {
      waitingCount: this.#waiters.size,
      waiting: [...this.#waiters].slice(0, REPORTED_MAX).map((waiter) => this.#describe(waiter)),
      timedOut: this.#timedOut.map(({ atMs, ...rest }) => ({ ...rest, agoMs: Math.round(this.#host.nowMs() - atMs) })),
    };
  }

  #attempt(point: BlockingPoint, gate: Gate, { key, update }: Operation): Attempt {
    const id = update ?? `${this.#idPrefix}${++this.#attemptCount}`;
    return { key, update, id, point, gate, startMs: this.#host.nowMs(), raised: new Set() };
  }

  /** A condition that cannot be worked out does not hold. */
  #findUnmet({ gate, key, id, startMs, raised }: Attempt): readonly Condition[] {
    const holds = (alternative: Condition['alternatives'][number]): boolean => {
      if (alternative.kind === 'bAction') return raised.has(alternative);
      try {
        if (alternative.kind === 'maxStaleness') return this.#freshness.holds(alternative, startMs);
        return this.#interpreter.holds(alternative, [key, id]);
      } catch (error) {
        this.#recorder.fault(error, gate.line);
        return false;
      }
    };
    return this.#interpreter.bounded(() => gate.conditions.filter(({ alternatives }) => !alternatives.some(holds)));
  }

  #review(waiter: Waiter): Row[] {
    const nowMs = this.#host.nowMs();
    const unmet = this.#findUnmet(waiter);
    if (unmet.length === 0) {
      waiter.onMet?.();
      waiter.settle({ kind: 'proceed' });
    }
    const toldMs = (condition: Condition): number => waiter.unmet.get(condition) ?? -Infinity;
    const due = unmet.filter((condition) => nowMs - toldMs(condition) >= REMINDER_MS);
    waiter.unmet = new Map(unmet.map((condition) => [condition, due.includes(condition) ? nowMs : toldMs(condition)]));
    try {
      for (const wanted of due.flatMap(({ alternatives }) => alternatives)) {
        if (wanted.kind !== 'maxStaleness') continue;
        const sinceMs = Math.max(waiter.startMs - wanted.boundMs, nowMs - REMINDER_MS / 2);
        this.#interpreter.bounded(() => this.#freshness.ask(wanted, sinceMs));
      }
    } catch (error) {
      this.#recorder.fault(error, waiter.gate.line);
    }
    return due.map(({ name }) => [waiter.key, waiter.id, waiter.point, name]);
  }

  #timeOut(waiter: Waiter): void {
    const { unmet, ...rest } = this.#describe(waiter);
    this.#timedOut.push({ unmet, ...rest, atMs: this.#host.nowMs() });
    if (this.#timedOut.length > REPORTED_MAX) this.#timedOut.shift();
    const { line, timeoutMs, proceeds } = waiter.gate;
    const what = `The replication policy waited ${timeoutMs} ms at ${waiter.point} (line ${line})`;
    waiter.settle(proceeds ? { kind: 'proceed' } : { kind: 'fail', reason: `${what} for: ${unmet.join(', ')}.` });
  }

  #describe({ point, key, update, startMs, gate, unmet }: Waiter): WaitingOperation {
    const waitedMs = Math.round(this.#host.nowMs() - startMs);
    return { point, key, update, waitedMs, line: gate.line, unmet: [...unmet.keys()].map(({ text }) => text) };
  }
}
