import { existsSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bucket, geoClass, manifest, objects, workspace } from '../end-to-end/support/fixtures.js';
import { filesIn, flipBit } from '../unit/storage/volumes.js';

const REGION = 'eastus';
const KEYS = Array.from({ length: 20 }, (_, index) => `${crypto.randomUUID()}-${index}`).sort();

// The key is in several blocks, and damage to one that no request reads is left to the next scrub.
const flipKey = (volume) => flipBit(volume, '.ldb', Buffer.from(KEYS[7].slice(12, 30)), { everywhere: true });
function cutShort(volume) {
  for (const path of filesIn(volume, '.ldb')) truncateSync(path, 0);
}

test.each([
  ['key-lookup', 'a flipped bit in a key', { consistency: 'Eventual' }, flipKey, workspace()],
  ['fragment-server', 'tables that are cut short', { consistency: 'Eventual' }, cutShort, workspace()],
  ['edge', 'a flipped bit in a key', { replicationPolicy: 'tentative' }, flipKey, workspace()],
])('a running %s with %s says so, and misleads no client', async (role, _, spec, damage, space) => {
  space.save(manifest(geoClass(spec), bucket('photos')));
  const dev = await space.start();
  const { put, text, keys } = objects(dev, REGION);
  for (const key of KEYS) await put(key, key);
  // Opening the volume moves its log into a table.
  await dev.restart(REGION);
  await dev.until(async () => (await keys().catch(() => [])).length === KEYS.length);
  const { pid } = dev.process(REGION);
  const volume = join(space.dataDir, 'regions', REGION, 'main', `${role}-0`);
  damage(volume);
  const orElse = (right) => (error) => (error.$metadata?.httpStatusCode >= 500 ? right : error);
  await dev.until(async () => {
    expect(await Promise.all([text(KEYS[7]).catch(orElse(KEYS[7])), keys().catch(orElse(KEYS))])).toEqual([
      KEYS[7],
      KEYS,
    ]);
    return existsSync(join(volume, 'damaged'));
  });
  await dev.until(() => /The volume is damaged: The table \d+\.ldb/.test(dev.log));
  expect(dev.process(REGION).pid).toBe(pid);
  await dev.stop();
});
