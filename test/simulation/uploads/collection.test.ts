import { describe, expect, test } from 'vitest';
import { UploadClosedError } from '../../../dataplane/uploads/multipart-upload.js';
import { blobWorld, cutBetween, MODES } from '../fragments/blob-scenario.js';
import { calmWorld, seeds } from '../scenario.js';
import type { World } from '../world/world.js';
import * as s3 from './clients.js';
import { stallPut } from './mishaps.js';
import { waitUntilTidy } from './tidiness.js';

const PARTS = ['a1', 'b2', 'c3'];
const ETAG = PARTS.join('+');

async function untilNoPieces({ gateways, scheduler }: World): Promise<void> {
  for (let tries = 0; (await s3.listAll(gateways[0])).some(({ name }) => name[0] === 'p'); tries++) {
    expect(tries).toBeLessThan(100);
    await scheduler.sleep(500);
  }
}

describe.each(MODES)('in a class that is %s', (mode) => {
  test('an object keeps a part whose own request ends only after the upload was completed', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      const address = await s3.uploadParts(gateway, 'key', PARTS.slice(0, 2));
      const stall = stallPut(other, /^p/, 'after');
      const sending = s3.putPart(other, address, 3, PARTS[2]).catch((error) => error);
      await stall.reached;
      expect(await s3.completeUpload(gateway, address, PARTS)).toBe('applied');
      await world.scheduler.sleep(world.tuning.graceMs);
      stall.resume();
      expect(await sending).toBeInstanceOf(UploadClosedError);
      await waitUntilTidy(world);
      expect(await s3.readObject(other, 'key')).toBe(ETAG);
    });
  });

  test('a part that lands after its upload was collected is collected too', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      const address = await s3.uploadParts(gateway, 'key', PARTS);
      const stall = stallPut(other, /^p/, 'described');
      const sending = s3.putPart(other, address, 4, 'd2').catch((error) => error);
      await stall.reached;
      await waitUntilTidy(world);
      stall.resume();
      expect(await sending).toBeInstanceOf(UploadClosedError);
      await waitUntilTidy(world);
    });
  });

  test('a completion that arrives after the parts were collected is refused', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      await s3.putObject(gateway, 'key', 'old2');
      const address = await s3.uploadParts(gateway, 'key', PARTS);
      const stall = stallPut(other, /^o/, 'before');
      const completing = s3.completeUpload(other, address, PARTS).catch((error) => error.code);
      await stall.reached;
      await s3.abortUpload(gateway, address);
      await untilNoPieces(world);
      stall.resume();
      expect(await completing).toMatch(/Unavailable|OutcomeUnknown/);
      expect(await s3.readObject(other, 'key')).toBe('old2');
    });
  });

  test('a slow read outlasts a delete, even if it is cut off from a site that collects', () => {
    const world = blobWorld(mode);
    const [gateway, other] = world.gateways;
    return world.run(async () => {
      await s3.completeUpload(gateway, await s3.uploadParts(gateway, 'key', PARTS), PARTS);
      const leader = world.acceptors.find(({ region }) => region === world.configuration.leaderOrder[0]);
      cutBetween(world, [gateway], [leader]);
      const reading = s3.readObject(gateway, 'key', 4 * world.tuning.graceMs);
      await world.scheduler.sleep(2000);
      await s3.deleteObject(other, 'key');
      expect(await reading).toBe(ETAG);
      await waitUntilTidy(world);
    });
  });
});

test('a completion at a site that has not heard of the abort keeps its parts, while no other site knows of it', () => {
  const world = blobWorld('eventual');
  const [gateway, other] = world.gateways;
  const { network, scheduler } = world;
  return world.run(async () => {
    const address = await s3.uploadParts(gateway, 'key', PARTS);
    const [nearest] = gateway.node.member.crew(0).liveSites();
    let hidesAbort = true;
    network.interfere = (_from, to, { body }) => {
      if (body?.$case === 'versions') return Number.POSITIVE_INFINITY;
      if (body?.$case !== 'publish') return undefined;
      const { key, description } = body.value.seal;
      const isAbort = String(key)[0] === 'u' && !description;
      const isHidden = to.name === nearest ? isAbort && hidesAbort : /^o|\0\w{27}l/.test(String(key));
      return isHidden ? Number.POSITIVE_INFINITY : undefined;
    };
    await s3.abortUpload(other, address);
    expect(await s3.completeUpload(gateway, address, PARTS)).toBe('applied');
    hidesAbort = false;
    await scheduler.sleep(12 * world.tuning.graceMs);
    network.interfere = undefined;
    await waitUntilTidy(world);
    expect(await s3.readObject(other, 'key')).toBe(ETAG);
  });
});

test('more uploads than a server collects at once are all collected in the same few rounds', () => {
  const world = calmWorld(1);
  const [gateway] = world.gateways;
  return world.run(async () => {
    const addresses = await Promise.all(seeds(150).map((index) => s3.uploadParts(gateway, `key-${index}`, ['a1'])));
    await Promise.all(addresses.map((address) => s3.abortUpload(gateway, address)));
    const { requestDeadlineMs, graceMs, roundIntervalMs } = world.tuning;
    await world.scheduler.sleep(requestDeadlineMs + graceMs + 3 * roundIntervalMs);
    expect(await s3.listAll(gateway)).toEqual([]);
  });
});
