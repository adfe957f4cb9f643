import type { Dev } from '../end-to-end/support/dev.js';
import { SeededRandom } from '../simulation/world/seeded-random.js';
import type { Change, Editor } from './editor.js';
import { type Request, UNKNOWN } from './history.js';
import { type Fault, Nemesis } from './nemesis.js';
import { Workload } from './workload.js';

const CLIENTS_PER_REGION = 3;
const ANSWERS_BETWEEN_FAULTS = 15;
const ANSWERS_PER_REGION_MIN = 30;

export interface Round {
  readonly seconds: number;
  readonly seed: number;
  readonly sizes: readonly number[];
  readonly kinds: readonly Fault[];
  readonly editor: Editor | undefined;
}

export interface Recording {
  readonly history: readonly Request[];
  readonly faults: readonly Fault[];
  readonly changes: readonly Change[];
  /** All that fails the round, whatever the checker says. */
  readonly complaints: readonly string[];
}

export async function record(dev: Dev, { seconds, seed, sizes, kinds, editor }: Round): Promise<Recording> {
  const startMs = performance.now();
  const say = (text: string) => console.error(`${((performance.now() - startMs) / 1000).toFixed(1)} s: ${text}`);
  const { className, bucketName } = dev.bucket();
  const regions = dev.ready.gateways.filter((it) => it.className === className).map(({ region }) => region);
  const callers = regions
    .flatMap((region) => Array(CLIENTS_PER_REGION).fill(region))
    .map((region, id) => ({ id, region, s3: dev.s3(region) }));
  const workload = new Workload(bucketName, sizes);
  const { history, complaints } = workload;
  const nemesis = new Nemesis(dev, kinds, new SeededRandom(seed), say);

  const countAnswers = (region: string, from = 0) =>
    history.slice(from).filter(({ client, status }) => callers[client].region === region && status !== UNKNOWN).length;
  const untilServing = () => {
    const from = history.length;
    return dev.until(() => regions.every((region) => countAnswers(region, from) >= ANSWERS_BETWEEN_FAULTS));
  };
  const stop = new AbortController();
  const healed = new AbortController();
  const complain = (what: string) => (error) =>
    complaints.add(`The ${what} ended early: ${error.message.split('Its log:')[0]}`);
  const faults = nemesis
    .run(seconds * 1000, untilServing)
    .catch(complain('faults'))
    .finally(() => healed.abort());
  const edits = editor?.run(dev, new SeededRandom(seed + 1), say, healed.signal).catch(complain('changes'));
  await Promise.all([
    Promise.all([faults, edits]).finally(() => stop.abort()),
    ...callers.map((caller) => workload.run(caller, new SeededRandom(seed * 1000 + caller.id + 1), stop.signal)),
  ]);
  for (const region of regions.filter((it) => countAnswers(it) < ANSWERS_PER_REGION_MIN)) {
    complaints.add(`Only ${countAnswers(region)} requests were answered in ${region}.`);
  }
  if (nemesis.faults.length === 0) complaints.add('No fault struck.');

  say('all is healed; reading every key in every region');
  const keys = new Set(history.map(({ key }) => key));
  const readAll = async (caller) => {
    for (const key of keys) await dev.until(() => workload.send(caller, { key, method: 'get' }));
  };
  await Promise.all(callers.filter(({ id }) => id % CLIENTS_PER_REGION === 0).map(readAll)).catch(() =>
    complaints.add('Service did not return after the faults had ended.'),
  );
  for (const [crash] of dev.log.matchAll(/The process of \S+ ended \((?!SIGKILL).*?\)/g)) complaints.add(`${crash}.`);
  for (const [alarm] of dev.log.matchAll(/The volume is damaged[^.]*/g)) complaints.add(`${alarm}.`);
  // Only one site's disks are ever touched, which every plan can spare.
  for (const [loss] of dev.log.matchAll(/DataLost: [^.]*/g)) complaints.add(`${loss}.`);
  return { history, faults: nemesis.faults, changes: editor?.changes ?? [], complaints: [...complaints] };
}
