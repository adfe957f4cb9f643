import { randomBytes, randomInt } from 'node:crypto';
import { KIB } from './report.js';
import { RequestFailure, type S3Session } from './store.js';

/** A key keeps its size, so that the bytes in the bucket stay level. The last is for the fragment servers. */
const SIZES_KIB: readonly number[] = [1, 1, 1, 1, 4, 16, 100, 600];
const KEY_COUNT: number = 2 * SIZES_KIB.length;
const DOUBTFUL_MAX: number = 8;

/** Undefined for a key that is absent. */
type Value = Buffer | undefined;

/** Writes, deletes and reads keys of its own, so it knows what each read may give. */
export class SoakClient {
  readonly #session: S3Session;
  readonly #prefix = randomBytes(4).toString('hex');
  readonly #acknowledged = new Map<number, Value>();
  /** The latest writes and deletes that got no answer, which may yet take effect. */
  readonly #doubtful = new Map<number, Value[]>();
  #count = 0;

  constructor(session: S3Session) {
    this.#session = session;
  }

  /** Resolves to the failure, if the request failed. Rejects if its answer was wrong. */
  async step(): Promise<RequestFailure | undefined> {
    const isFilling = this.#count < KEY_COUNT;
    const index = isFilling ? this.#count++ : randomInt(KEY_COUNT);
    const choice = isFilling ? 0 : Math.random();
    try {
      if (choice < 0.45) await this.#change(index, randomBytes((SIZES_KIB[index % SIZES_KIB.length] as number) * KIB));
      else if (choice < 0.5) await this.#change(index, undefined);
      else await this.#read(index);
      return undefined;
    } catch (error) {
      if (error instanceof RequestFailure) return error;
      throw error;
    }
  }

  async #change(index: number, value: Value): Promise<void> {
    const key = `${this.#prefix}/${index}`;
    try {
      await (value ? this.#session.put(key, value) : this.#session.delete(key));
      this.#acknowledged.set(index, value);
    } catch (error) {
      this.#doubtful.set(index, [value, ...(this.#doubtful.get(index) ?? [])].slice(0, DOUBTFUL_MAX));
      throw error;
    }
  }

  async #read(index: number): Promise<void> {
    const key = `${this.#prefix}/${index}`;
    const found = await this.#session.get(key);
    const allowed = [this.#acknowledged.get(index), ...(this.#doubtful.get(index) ?? [])];
    if (allowed.some((value) => (value && found ? value.equals(found) : value === found))) return;
    throw new Error(`${key} came back ${found ? 'with other bytes than were last written' : 'absent'}.`);
  }
}
