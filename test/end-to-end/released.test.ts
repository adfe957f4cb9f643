import { describe, expect, test } from 'vitest';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { ARCHIVES, PREFIX, unpack } from '../released/archives.js';
import { formatsAt, formatsIn, untilLevel, useReleased } from '../released/check.js';
import { workspace } from './support/fixtures.js';

describe.each(ARCHIVES)('the %s data directory of release %s', (kind, version) => {
  const space = workspace();

  test('opens with its plan, keys and objects, rises to the newest feature level, and takes writes', async () => {
    const released = unpack(version, kind, space.root);
    expect(formatsIn(space.dataDir)).toEqual(formatsAt(0));
    const dev = await space.start();
    const { plans, buckets, accounts } = released;
    expect(dev.ready).toMatchObject({ plans, buckets, accounts });
    const objects = useReleased(dev, released);
    await objects.checkReleased();

    await untilLevel(space.dataDir, FEATURE_LEVEL);
    await objects.write('later/');
    await objects.check('later/');
    await objects.check(PREFIX);
    await objects.deleteAll(PREFIX);
  });
});
