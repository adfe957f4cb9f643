import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bucket, geoClass, manifest, objects, workspace } from '../end-to-end/support/fixtures.js';

const space = workspace();

test('a crash loop is slowed and reported, and ends with its cause', async () => {
  const [cause, preload] = [join(space.root, 'crash'), join(space.root, 'crash.cjs')];
  writeFileSync(preload, `if (require('node:fs').existsSync(${JSON.stringify(cause)})) process.exit(7);`);
  const spec = { accessRegions: ['eastus'], faultTolerance: 0, placement: { regions: ['eastus'] } };
  space.save(manifest(geoClass(spec), bucket('photos')));
  const dev = await space.start({ env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` } });
  await objects(dev, 'eastus').put('kept', 'kept');

  const { pid } = dev.process('eastus');
  writeFileSync(cause, '');
  process.kill(pid, 'SIGKILL');
  await dev.until(() => dev.log.includes('Its process keeps dying'));
  expect(dev.log).toContain('ended (status 7). It starts again in 1600 ms');

  rmSync(cause);
  await dev.until(() => dev.process('eastus').pid !== pid && /Gateway eastus .* is back/.test(dev.log));
  expect(await objects(dev, 'eastus').text('kept')).toBe('kept');
});
