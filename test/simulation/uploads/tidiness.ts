import assert from 'node:assert';
import { decodeObject } from '../../../dataplane/objects/stored-object.js';
import { ENDED_CLAIMS, NAME_INDEX } from '../../../dataplane/storage/disk-keys.js';
import { layoutKey, parseUploadKey, partKey } from '../../../dataplane/store/bucket-keys.js';
import { readLayout } from '../../../dataplane/uploads/layouts.js';
import { holdsExactly } from '../fragments/disk-contents.js';
import type { World } from '../world/world.js';
import { abortUpload, answer, BUCKET, listAll } from './clients.js';

/** Says what is wrong, unless the servers have nothing left to do and hold just what the bucket's objects need. */
async function findUntidiness(world: World): Promise<string | undefined> {
  const [gateway] = world.gateways;
  const all = await listAll(gateway);
  const needed = [];
  for (const { name, description } of all) {
    if (name[0] === 'u') await answer(abortUpload(gateway, parseUploadKey(Buffer.from(name))));
    if (name[0] !== 'o') continue;
    needed.push(name);
    // In an eventual class, the key of the version's tags.
    const { manifest } = description;
    needed.push(...all.map((other) => other.name).filter((key) => key[0] === '\0' && key.endsWith(manifest?.blob)));
    const { assembly } = decodeObject(description);
    if (!assembly) continue;
    const address = { bucketId: BUCKET, key: '', uploadId: assembly.uploadId };
    const layout = await gateway.request(({ objects }) => readLayout(objects, address, assembly.layout));
    const parts = layout?.parts.map((part) => partKey(address, part.number, part.name)) ?? [];
    needed.push(...[layoutKey(address, assembly.layout), ...parts].map(String));
  }
  for (const { name, disk } of world.acceptors) {
    const stored = [...disk.durable.keys()];
    const held = stored.flatMap((key) => (key[0] === NAME_INDEX ? [key.slice(1)] : []));
    const lacking = needed.filter((key) => !held.includes(key));
    const extra = held.filter((key) => !needed.includes(key));
    if (lacking.length + extra.length > 0) return `${name} has the wrong keys: ${JSON.stringify({ lacking, extra })}`;
    if (stored.some((key) => key[0] === ENDED_CLAIMS)) return `${name} is still collecting`;
  }
  const blobTags = all.flatMap(({ description }) => (description.manifest ? [description.tag] : []));
  return holdsExactly(world, blobTags) ? undefined : 'the fragment servers have the wrong blobs';
}

/** Aborts the uploads that are still open, and waits for the collectors. */
export async function waitUntilTidy(world: World): Promise<void> {
  const { scheduler } = world;
  const deadlineMs = scheduler.nowMs + 200_000;
  for (let waitMs = 2000; ; waitMs *= 1.1) {
    const untidiness = await findUntidiness(world);
    if (!untidiness) return;
    assert(scheduler.nowMs < deadlineMs, untidiness);
    await scheduler.sleep(waitMs);
  }
}
