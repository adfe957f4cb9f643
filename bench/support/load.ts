import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIB, sumOf } from './report.js';
import { RequestFailure, type Session, type Store } from './store.js';
import { cpuSeconds, residentBytes } from './usage.js';

/** Bodies are slices of random bytes that start this far apart, so no two are equal and none can be compressed. */
const STRIDE_BYTES: number = 1_000_003;
const STARTS_BYTES: number = 16 * MIB;
const SAMPLE_MS: number = 250;
const QUIET_CORES_PER_PROCESS: number = 0.05;
const SETTLE_LIMIT_MS: number = 10_000;

export type Operation = 'write' | 'read';

export interface Limits {
  readonly clients: number;
  readonly durationMs: number;
  /** Writes end at this many bytes, if that comes first. */
  readonly writeBytes: number;
}

export interface Turn {
  /** Of the requests that succeeded. */
  readonly timesMs: readonly number[];
  readonly failed: number;
  readonly perSecond: number;
  /** Of all the store's processes, with the work that they put off until after the turn. */
  readonly cpuSeconds: number;
  readonly clientCpuSeconds: number;
  /** Of the store's largest process, without mapped files. */
  readonly peakBytes: number;
}

/** Clients that send one request after another. Each write has a new key, and each read is checked against one. */
export class Load<S extends Store = Store> {
  readonly store: S;
  readonly #sizeBytes: number;
  readonly #pool: Buffer;
  readonly #prefix = randomBytes(4).toString('hex');
  readonly #written: number[] = [];
  #nextIndex = 0;

  constructor(store: S, sizeBytes: number) {
    this.store = store;
    this.#sizeBytes = sizeBytes;
    this.#pool = randomBytes(STARTS_BYTES + sizeBytes);
  }

  get writtenBytes(): number {
    return this.#written.length * this.#sizeBytes;
  }

  async run(operation: Operation, { clients, durationMs, writeBytes }: Limits): Promise<Turn> {
    const { store } = this;
    const [cpuBefore, clientCpuBefore] = [sumOf(store.pids, cpuSeconds), cpuSeconds(process.pid)];
    let peakBytes = 0;
    const sample = (): void => {
      peakBytes = Math.max(peakBytes, ...store.pids.map((pid) => residentBytes(pid).anonymous));
    };
    const timesMs: number[] = [];
    let failed = 0;
    let remaining = operation === 'write' ? Math.ceil(writeBytes / this.#sizeBytes) : Number.POSITIVE_INFINITY;
    const startMs = performance.now();
    let sampledAtMs = startMs;
    const runClient = async (session: Session): Promise<void> => {
      for (let sentMs = startMs; sentMs - startMs < durationMs && remaining-- > 0; sentMs = performance.now()) {
        try {
          await this.send(operation, session);
          timesMs.push(performance.now() - sentMs);
        } catch (error) {
          if (!(error instanceof RequestFailure)) throw error;
          if (failed++ === 0) console.error(`A ${operation} failed at ${store.name}. ${error.message}`);
        }
        if (sentMs - sampledAtMs < SAMPLE_MS) continue;
        sampledAtMs = sentMs;
        sample();
      }
    };
    const sessions = Array.from({ length: clients }, (_, index) => store.connect(index));
    await Promise.all(sessions.map((session) => runClient(session).finally(session.close)));
    const perSecond = (timesMs.length * 1000) / (performance.now() - startMs);
    const clientCpuSeconds = cpuSeconds(process.pid) - clientCpuBefore;
    sample();
    await settle(store);
    const used = sumOf(store.pids, cpuSeconds) - cpuBefore;
    return { timesMs, failed, perSecond, cpuSeconds: used, clientCpuSeconds, peakBytes };
  }

  async send(operation: Operation, session: Session): Promise<void> {
    if (operation === 'read' && this.#written.length === 0) throw new Error(`${this.store.name} took no write.`);
    const index =
      operation === 'write' ? this.#nextIndex++ : (this.#written[randomInt(this.#written.length)] as number);
    const key = `${this.#prefix}-${index}`;
    const start = (index * STRIDE_BYTES) % STARTS_BYTES;
    const body = this.#pool.subarray(start, start + this.#sizeBytes);
    if (operation === 'write') {
      await session.put(key, body);
      this.#written.push(index);
    } else if (!(await session.get(key))?.equals(body)) {
      throw new Error(`${this.store.name} did not give back the bytes that were written to ${key}.`);
    }
  }
}

/** So that what one store has put off does not slow the next one's turn. */
async function settle({ pids }: Store): Promise<void> {
  for (const endMs = performance.now() + SETTLE_LIMIT_MS; performance.now() < endMs; ) {
    const before = sumOf(pids, cpuSeconds);
    await sleep(SAMPLE_MS);
    const cores = (sumOf(pids, cpuSeconds) - before) / (SAMPLE_MS / 1000);
    if (cores <= QUIET_CORES_PER_PROCESS * pids.length) return;
  }
}
