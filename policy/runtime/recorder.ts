import type { Row } from '../host.js';
import { quote } from '../policy-error.js';
import type { Rule } from '../program.js';
import type { Trace } from '../trace.js';
import { Fault, formatRow } from '../values.js';
import type { Effect } from './effect.js';

/** For each rule, so that a busy timer does not push the rare firings out. */
const FIRINGS_KEPT: number = 4;
const FAULTS_KEPT: number = 32;

interface Fired {
  readonly atMs: number;
  readonly number: number;
  readonly event: Row;
  readonly effect: Effect;
}

/** A firing is recorded before its destination is checked, so that may be any text, such as a key. */
function formatDestination(destination: string): string {
  return /^[\w.-]{1,80}$/.test(destination) ? destination : quote(destination);
}

function describe({ name, row, destination, deletes, awaitedMark }: Effect): string {
  const head = formatRow(destination === undefined ? name : `${name}@${formatDestination(destination)}`, row);
  return `${deletes ? 'delete ' : ''}${head}${awaitedMark === undefined ? '' : ', once its mark is known'}`;
}

export class Recorder {
  readonly #nowMs: () => number;
  readonly #rules = new Map<Rule, { count: number; readonly last: Fired[] }>();
  readonly #faults = new Map<string, { line?: number; message: string; count: number; atMs: number }>();
  #firingCount: number = 0;

  constructor(nowMs: () => number) {
    this.#nowMs = nowMs;
  }

  fired(rule: Rule, event: Row, effect: Effect): void {
    const record = this.#rules.get(rule) ?? { count: 0, last: [] };
    this.#rules.set(rule, record);
    record.last[record.count++ % FIRINGS_KEPT] = { atMs: this.#nowMs(), number: this.#firingCount++, event, effect };
  }

  /** Anything but a `Fault` is a bug of Ramet's, and is thrown on. */
  fault(error: unknown, line?: number): void {
    if (!(error instanceof Fault)) throw error;
    const id = `${line} ${error.message}`;
    const count = (this.#faults.get(id)?.count ?? 0) + 1;
    this.#faults.delete(id);
    this.#faults.set(id, { line, message: error.message, count, atMs: this.#nowMs() });
    if (this.#faults.size > FAULTS_KEPT) this.#faults.delete(this.#faults.keys().next().value as string);
  }

  report(): Pick<Trace, 'faults' | 'firingCounts' | 'firings'> {
    const ago = (atMs: number): number => Math.round(this.#nowMs() - atMs);
    const rules = [...this.#rules].sort(([a], [b]) => a.line - b.line);
    const firings = rules.flatMap(([rule, { last }]) => last.map((fired) => ({ rule, ...fired })));
    return {
      faults: [...this.#faults.values()].map(({ atMs, ...fault }) => ({ ...fault, agoMs: ago(atMs) })),
      firingCounts: rules.map(([{ line }, { count }]) => ({ line, count })),
      firings: firings
        .sort((a, b) => a.number - b.number)
        .map(({ rule, atMs, event, effect }) => ({
          agoMs: ago(atMs),
          line: rule.line,
          event: formatRow(rule.event.name, event),
          result: describe(effect),
        })),
    };
  }
}
