import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DeleteObjectCommand, GetObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { SeededRandom } from '../simulation/world/seeded-random.js';
import { type Request, UNKNOWN } from './history.js';

const LIVE_KEYS = 3;
/** Each open write can double the checker's work, so a key that has this many gives way to a new one. */
const OPEN_WRITES_MAX = 6;
const PATIENCE_MS = 4000;
const HANG_UP_SHARE = 0.04;
const PAUSE_AFTER_FAILURE_MS = 200;
const ANSWERS = [200, 204, 404, 412];

type Intent = Pick<Request, 'key' | 'method' | 'ifMatch' | 'ifAbsent'> & { readonly body?: Buffer };

export interface Caller {
  readonly id: number;
  readonly region: string;
  readonly s3: S3Client;
}

const md5 = (body: Uint8Array) => createHash('md5').update(body).digest('hex');
const nowUs = () => Math.round(performance.now() * 1000);

/** Sends requests, and records what can be known of each. */
export class Workload {
  readonly history: Request[] = [];
  /** Replies that are wrong in any order. */
  readonly complaints = new Set<string>();
  readonly #bucket: string;
  readonly #sizes: readonly number[];
  readonly #stem: string;
  readonly #live: { key: string; openWrites: number }[];
  #keyCount = LIVE_KEYS;

  constructor(bucket: string, sizes: readonly number[], stem = 'key') {
    this.#bucket = bucket;
    this.#sizes = sizes;
    this.#stem = stem;
    this.#live = Array.from({ length: LIVE_KEYS }, (_, index) => ({ key: `${stem}-${index}`, openWrites: 0 }));
  }

  async run(caller: Caller, random: SeededRandom, signal: AbortSignal, pauseMaxMs = 20): Promise<void> {
    while (!signal.aborted) {
      const live = random.pick(this.#live);
      // A client that hangs up loses the reply to a request that goes on without it.
      const patienceMs = random.chance(HANG_UP_SHARE) ? random.integer(5, 150) : PATIENCE_MS;
      const request = await this.send(caller, this.#choose(live.key, random), patienceMs);
      if (request?.status === UNKNOWN && ++live.openWrites === OPEN_WRITES_MAX) {
        this.#live[this.#live.indexOf(live)] = { key: `${this.#stem}-${this.#keyCount++}`, openWrites: 0 };
      }
      await sleep(request?.status ? random.integer(0, pauseMaxMs) : PAUSE_AFTER_FAILURE_MS);
    }
  }

  /** Gives nothing for a request that says nothing: a failed read, or one that found no gateway. */
  async send(caller: Caller, intent: Intent, patienceMs = PATIENCE_MS): Promise<Request | undefined> {
    const { body, ...asked } = intent;
    let outcome = { status: UNKNOWN, value: body && md5(body) };
    const callUs = nowUs();
    try {
      outcome = { ...outcome, ...(await this.#call(caller.s3, intent, AbortSignal.timeout(patienceMs))) };
    } catch (error) {
      if (error.code === 'ECONNREFUSED') return undefined;
      const status = error.$metadata?.httpStatusCode;
      if (error.name === 'NoSuchKey' || error.name === 'PreconditionFailed') outcome.status = status;
      else if (/checksum mismatch/i.test(error.message) || (status < 500 && !ANSWERS.includes(status))) {
        this.complaints.add(`A ${asked.method} in ${caller.region} got ${error.name}: ${error.message}`);
      }
    }
    if (asked.method === 'get' && outcome.status === UNKNOWN) return undefined;
    const request = { client: caller.id, ...asked, ...outcome, callUs, returnUs: nowUs() };
    this.history.push(request);
    return request;
  }

  #choose(key: string, random: SeededRandom): Intent {
    const newest = this.history.findLast((it) => it.key === key && it.status === 200)?.value;
    // Every body is unique, so that a read names the one write that it saw.
    const put = (): Intent => ({ key, method: 'put', body: randomBytes(random.pick(this.#sizes)) });
    const roll = random.fraction();
    if (roll < 0.45) return { key, method: 'get' };
    if (roll < 0.6) return put();
    if (roll < 0.8) return { ...put(), ifMatch: newest };
    if (roll < 0.9) return { ...put(), ifAbsent: true };
    return { key, method: 'delete', ifMatch: roll < 0.96 ? undefined : newest };
  }

  async #call(s3: S3Client, { key, method, body, ifMatch, ifAbsent }: Intent, abortSignal: AbortSignal) {
    const input = { Bucket: this.#bucket, Key: key, IfMatch: ifMatch && `"${ifMatch}"` };
    if (method === 'get') {
      const reply = await s3.send(new GetObjectCommand(input), { abortSignal });
      const value = md5(await reply.Body.transformToByteArray());
      if (reply.ETag !== `"${value}"`) this.complaints.add(`${key} came with the ETag ${reply.ETag} and MD5 ${value}.`);
      return { status: reply.$metadata.httpStatusCode, value };
    }
    const command =
      method === 'put'
        ? new PutObjectCommand({ ...input, Body: body, IfNoneMatch: ifAbsent ? '*' : undefined })
        : new DeleteObjectCommand(input);
    return { status: (await s3.send(command, { abortSignal })).$metadata.httpStatusCode };
  }
}
