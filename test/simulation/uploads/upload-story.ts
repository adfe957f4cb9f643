import assert from 'node:assert';
import { objectKey } from '../../../dataplane/store/bucket-keys.js';
import type { Condition } from '../../../dataplane/store/key-value-store.js';
import { plannedClass } from '../fragments/blob-plans.js';
import { BLOB_TUNING } from '../fragments/blob-story.js';
import { Nemesis } from '../nemesis.js';
import { Workload } from '../workload.js';
import type { SeededRandom } from '../world/seeded-random.js';
import { World } from '../world/world.js';
import * as s3 from './clients.js';
import { waitUntilTidy } from './tidiness.js';

const MESSAGE_KINDS = ['store', 'stored', 'hold', 'inspectReply', 'publish', 'publishReply', 'lookupReply'].concat([
  'keyScanReply',
  'scanReply',
  'delegation',
  'forward',
  'verdict',
  'accept',
  'acceptReply',
]);

/** Clients that do all that S3 allows to a few keys, each request through any gateway. */
class Clients {
  readonly workload: Workload;
  readonly #world: World;
  #moment = 0;
  #count = 0;

  constructor(world: World) {
    this.#world = world;
    this.workload = new Workload(world, world.random.pick([1, 3, 6]));
  }

  step(): Promise<unknown> {
    const { random } = this.#world;
    const key = random.pick(this.workload.keys);
    const tag = this.#newTag();
    return random.pick([
      () => this.#multipart(key),
      () => this.#multipart(key),
      () => this.#multipart(key),
      () => this.#write(key, tag, s3.ALWAYS, s3.putObject(this.#gateway, key, tag)),
      () => this.#write(key, undefined, s3.ALWAYS, s3.deleteObject(this.#gateway, key)),
      () => this.#discard(key),
      () => s3.tagObject(this.#gateway, key, tag),
      () => this.read(key, random.pick([0, 300]), [random.fraction(), random.fraction()].sort()),
    ])();
  }

  async read(key: string, pauseMs = 0, share = [0, 1]): Promise<string | undefined> {
    const start = ++this.#moment;
    const content = await s3.readObject(this.#gateway, key, pauseMs, share);
    this.workload.histories.get(key).push({ kind: 'read', start, end: ++this.#moment, content });
    return content;
  }

  get #gateway() {
    return this.#world.random.pick(this.#world.gateways);
  }

  #newTag(): string {
    return `t${++this.#count}`;
  }

  /** Some of the requests go on after the client has lost patience, and repeated them. */
  async #multipart(key: string): Promise<void> {
    const { random, scheduler, configuration } = this.#world;
    const address = await s3.createUpload(this.#gateway, key);
    const tags = Array.from({ length: random.integer(1, 3) }, () => this.#newTag());
    const requests = [];
    const soon = (request: () => Promise<unknown>) => {
      const answered = scheduler.sleep(random.between(0, random.pick([0, 300, 2000]))).then(() => s3.answer(request()));
      requests.push(answered);
      return answered;
    };
    const send = async (tag: string, index: number) => {
      const put = (sent: string) => soon(() => s3.putPart(this.#gateway, address, index + 1, sent));
      if (random.chance(0.15)) await put(this.#newTag());
      if (random.chance(0.4)) void put(tag);
      return (await put(tag)) ?? put(tag);
    };
    const complete = () => {
      const named = random.chance(0.8) ? tags : tags.slice(0, 1);
      const condition: Condition = configuration.eventual || random.chance(0.8) ? s3.ALWAYS : { kind: 'absent' };
      return this.#write(key, named.join('+'), condition, s3.completeUpload(this.#gateway, address, named, condition));
    };
    await Promise.all(tags.map(send));
    if (random.chance(0.3)) void soon(() => s3.abortUpload(this.#gateway, address));
    if (random.chance(0.3)) void soon(complete);
    if (random.chance(0.9) && !(await soon(complete))) await soon(complete);
    await Promise.all(requests);
  }

  /** As the expirer does. It does not say whether it deleted anything. */
  async #discard(key: string): Promise<void> {
    const stored = objectKey(s3.BUCKET, key);
    const seen = await this.#gateway.request(({ objects }) => objects.head(stored));
    if (!seen) return;
    const discarding = this.#gateway.request(({ objects }) => objects.discard(stored, seen));
    await this.#write(key, undefined, { kind: 'tagIn', tags: [seen.tag] }, discarding);
  }

  async #write(key: string, content: string | undefined, condition: Condition, request: Promise<unknown>) {
    const operation = { kind: 'write' as const, start: ++this.#moment, end: 0, content, condition, outcome: undefined };
    this.workload.histories.get(key).push(operation);
    const outcome = await request;
    if (outcome) Object.assign(operation, { outcome, end: ++this.#moment });
    return outcome;
  }
}

/** Multipart uploads in either mode, under faults. In the end every object is whole, and nothing else is left. */
export async function runUploadStory(random: SeededRandom, observe?: (world: World) => void): Promise<Workload> {
  const tuning = { ...BLOB_TUNING, stripeBytes: random.pick([12, 100]), inlineBodyMaxBytes: random.pick([8, 200]) };
  const world = new World(random, plannedClass(random, random.chance(0.5)), tuning);
  world.network.encodes = random.chance(0.03);
  observe?.(world);
  const clients = new Clients(world);
  const { workload } = clients;

  await world.run(async () => {
    const steps = Array.from({ length: random.integer(2, 4) }, () => () => clients.step());
    // The longer runs give the collectors time to meet the faults.
    await s3.underFaults(world, new Nemesis(world, 0, MESSAGE_KINDS), random.pick([4000, 12_000, 25_000]), steps);
    await waitUntilTidy(world);
    // What is late lands, and is seen.
    await world.scheduler.sleep(tuning.graceMs);
    for (const key of workload.keys) {
      const etag = await clients.read(key);
      for (const gateway of world.gateways) assert.equal((await s3.headObject(gateway, key))?.etag, etag);
    }
  });
  if (!world.configuration.eventual) workload.checkLinearizable();
  return workload;
}
