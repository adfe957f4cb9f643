import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateMultipartUploadCommand } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { bucket, geoClass, manifest, objects, statusOf, workspace } from '../end-to-end/support/fixtures.js';

const [WRONG, RIGHT] = ['centralus', 'eastus'];
const DAY_MS = 86_400_000;
const space = workspace();

/** A process that starts while the file holds a number has its clocks that far ahead, and follows the file after. */
const wrongClock = (path) => `
  const read = () => Number(require('node:fs').readFileSync(${JSON.stringify(path)}, 'utf8'));
  let aheadMs = read();
  if (aheadMs !== 0) {
    const { now } = Date;
    Date.now = () => now() + aheadMs;
    Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + aheadMs });
    setInterval(() => (aheadMs = read()), 100).unref();
  }`;

test('a site that starts 90 days ahead says so, and leaves the shared clock where it was', async () => {
  const [script, ahead] = [join(space.root, 'clock.cjs'), join(space.root, 'ahead')];
  writeFileSync(script, wrongClock(ahead));
  writeFileSync(ahead, '0');
  space.save(manifest(geoClass({ consistency: 'Eventual' }), bucket('photos')));
  const dev = await space.start({ env: { NODE_OPTIONS: `--require ${script}`, RAMET_LOG_LEVEL: 'warn' } });
  const [wrong, right] = [objects(dev, WRONG), objects(dev, RIGHT)];

  writeFileSync(ahead, String(90 * DAY_MS));
  await dev.restart(WRONG);
  await dev.until(() => dev.log.includes("this machine's clock is wrong"));
  await right.put('key', 'meanwhile');
  writeFileSync(ahead, '0');
  await dev.until(async () => (await statusOf(wrong.put('key', 'earlier'))) === 200);
  await right.put('key', 'later');
  await dev.until(async () => (await wrong.text('key')) === 'later');

  // An upload's id begins with the shared clock, in microseconds.
  const create = new CreateMultipartUploadCommand({ Bucket: dev.bucket().bucketName, Key: 'key' });
  const { UploadId } = await right.client.send(create);
  expect(Math.abs(Number.parseInt(UploadId.slice(0, 14), 16) / 1000 - Date.now())).toBeLessThan(DAY_MS);
});
