import type { PolicyHost, Row } from '../host.js';
import type { Policy, Staleness } from '../program.js';
import { asNumber, asText, Fault } from '../values.js';
import type { AwaitedMarks } from './awaited-marks.js';
import type { Interpreter } from './interpreter.js';
import { type Messenger, PROBE, PROBE_ANSWER } from './messenger.js';

const PROBES_PER_BOUND: number = 8;

/**
 * What maxStaleness rests on. A replica asks another for its mark at its own time T. Once it knows that mark, it has all
 * that the other had at T. Only one clock is read, so it does not matter how well the replicas' clocks agree.
 */
export class Freshness {
  readonly #host: PolicyHost;
  readonly #interpreter: Interpreter;
  readonly #messenger: Messenger;
  readonly #awaited: AwaitedMarks;
  readonly #bounds: readonly Staleness[];
  /** Tells answers to this process from those to an earlier one, whose clock may have been ahead. */
  readonly #run: number;
  readonly #askedMs = new Map<string, number>();
  readonly #heardMs = new Map<string, number>();

  constructor(policy: Policy, host: PolicyHost, interpreter: Interpreter, messenger: Messenger, awaited: AwaitedMarks) {
    this.#host = host;
    this.#interpreter = interpreter;
    this.#messenger = messenger;
    this.#awaited = awaited;
    this.#run = host.random();
    const conditions = [...policy.gates.values()].flatMap((gate) => gate.conditions);
    this.#bounds = conditions
      .flatMap(({ alternatives }) => alternatives)
      .filter(({ kind }) => kind === 'maxStaleness') as Staleness[];
  }

  holds(bound: Staleness, startMs: number): boolean {
    const nodes = this.#nodes(bound);
    if (bound.count === 'all') this.#checkNames(bound, nodes);
    const isFresh = (node: string): boolean =>
      node === this.#host.self || (this.#heardMs.get(node) ?? -Infinity) >= startMs - bound.boundMs;
    return nodes.filter(isFresh).length >= (bound.count === 'all' ? nodes.length : bound.count);
  }

  /** Asks often enough that no operation has to wait while the links work. */
  keepUp(): void {
    for (const bound of this.#bounds) {
      if (bound.boundMs > 0) this.ask(bound, this.#host.nowMs() - bound.boundMs / PROBES_PER_BOUND);
    }
  }

  /** Asks those that were not asked since `sinceMs`. */
  ask(bound: Staleness, sinceMs: number): void {
    for (const node of this.#nodes(bound)) {
      if (node === this.#host.self || (this.#askedMs.get(node) ?? -Infinity) >= sinceMs) continue;
      const nowMs = this.#host.nowMs();
      this.#askedMs.set(node, nowMs);
      this.#messenger.send(node, PROBE, [this.#run, nowMs]);
    }
  }

  answer(from: string, probe: Row): void {
    this.#messenger.send(from, PROBE_ANSWER, [...probe, this.#host.mark()]);
  }

  hear(from: string, [run, time, mark]: Row): void {
    if (run !== this.#run) return;
    const askedMs = asNumber(time);
    this.#awaited.add(`${from} ${askedMs}`, asText(mark), (): void => {
      this.#heardMs.set(from, Math.max(askedMs, this.#heardMs.get(from) ?? -Infinity));
    });
  }

  /** A name that is left out makes a count harder to meet, but "all" easier: the bound would silently not bind. */
  #checkNames({ nodes }: Staleness, replicas: readonly string[]): void {
    const relation = this.#interpreter.relation(nodes);
    for (const [node] of relation.find()) this.#messenger.node(node, true);
    if (replicas.length > 0 || relation.size === 0) return;
    throw new Fault(
      `${nodes} lists only the core, which maxStaleness cannot ask. List a replica, or leave the core out.`,
    );
  }

  #nodes({ nodes }: Staleness): string[] {
    const named = new Set([...this.#interpreter.relation(nodes).find()].map(([node]) => node));
    return this.#host.replicas.filter((replica) => named.has(replica));
  }
}
