import { hash } from 'node:crypto';
import { CoreLink } from '../../../../dataplane/edge/core/core-link.js';
import { toCoreKey } from '../../../../dataplane/edge/core/edge-keys.js';
import { KeptUpdates } from '../../../../dataplane/edge/core/kept-updates.js';
import { wholeUpload } from '../../../../dataplane/objects/object-store.js';
import { describeObject } from '../../../../dataplane/objects/stored-object.js';
import type { Branch, FeedEntry, Update } from '../../../../proto/generated/ramet/v1/commit.js';
import type { SimulatedPod } from '../../world/simulated-pod.js';
import type { World } from '../../world/world.js';

export const BUCKET = 'shop/notes';
export const SHELF = { ownerId: BUCKET, bucketName: 'notes' };
export const ALWAYS = { kind: 'always' } as const;

export function withEdge(world: World): World {
  const edge = { replicas: [], rules: '', links: [], capacityBytes: 0, isDraining: false };
  world.published = { ...world.published, edge };
  for (const pod of world.pods) pod.configure(world.published);
  return world;
}

export const etagOf = (text: string) => hash('md5', text);
const described = (text: string) =>
  describeObject(etagOf(text), { lastModifiedMs: 1, headers: [], checksum: undefined });

export const replace = (text: string, ...predicates): Branch => ({
  predicates: predicates.map((kind) => ({ kind })),
  edits: [{ kind: { $case: 'replace', value: { ...described(text), body: Buffer.from(text) } } }],
});
export const append = (text: string): Branch => ({
  predicates: [],
  edits: [{ kind: { $case: 'append', value: Buffer.from(text) } }],
});
export const REMOVE: Branch = { predicates: [], edits: [{ kind: { $case: 'delete', value: {} } }] };
export const IS_ABSENT = { $case: 'exists', value: false };

export const update = (origin: string, sequence: number, name: string, ...branches: Branch[]): Update => ({
  origin,
  sequence,
  key: `${BUCKET}/${name}`,
  bucketName: 'notes',
  acceptedMs: 1,
  expiresMs: 0,
  branches,
});

/** A gateway reaches the core just as an edge does. */
export const viaLink = <Result>(pod: SimulatedPod, action: (link: CoreLink) => Promise<Result>) =>
  pod.request(({ epochs, objects }) => action(new CoreLink(epochs, objects)));

export const viaKept = <Result>(pod: SimulatedPod, action: (kept: KeptUpdates) => Promise<Result>) =>
  pod.request(({ objects }) => action(new KeptUpdates(objects)));

export const keyOf = (name: string) => toCoreKey(`${BUCKET}/${name}`);

export const readText = async (pod: SimulatedPod, name: string) =>
  (await pod.request(({ store }) => store.get(keyOf(name))))?.body.toString();

export const writeText = (pod: SimulatedPod, name: string, text: string | undefined, condition = ALWAYS) =>
  pod.request(({ objects }) =>
    text === undefined
      ? objects.delete(keyOf(name), condition)
      : objects.put(keyOf(name), wholeUpload(Buffer.from(text), described(text)), condition),
  );

/** All of the feed that a sync covers. */
export async function readFeed(pod: SimulatedPod, after = 0): Promise<FeedEntry[]> {
  const end = await viaLink(pod, (link) => link.sync());
  const entries: FeedEntry[] = [];
  while (after + entries.length < end) {
    const next = await viaLink(pod, (link) => link.follow(after + entries.length));
    if (next === 'truncated') throw new Error('The feed is truncated.');
    entries.push(...next);
  }
  return entries;
}

export async function commit(pod: SimulatedPod, ...updates: Update[]) {
  await viaLink(pod, (link) => link.submit(updates));
  return (await readFeed(pod)).flatMap(({ decisions }) => decisions);
}
