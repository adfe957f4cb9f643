import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ReedSolomon } from '../../dataplane/codec/reed-solomon.js';
import type { Dev } from '../end-to-end/support/dev.js';
import { bucket, geoClass, manifest, objects, statusOf, workspace } from '../end-to-end/support/fixtures.js';
import { canMount, smallFileSystems } from '../unit/storage/small-volumes.js';
import { filesIn, flipBit } from '../unit/storage/volumes.js';

// One story: each test finds all that the earlier ones wrote. Neither site has a gateway; the code is 2+2.
const SITE = 'eastus2';
const OTHER_SITE = 'northcentralus';
const mount = smallFileSystems();
const space = workspace();
const volume = join(space.dataDir, 'regions', SITE, 'main', 'acceptor-0');
const canLimit = spawnSync('prlimit', ['--version']).status === 0;
const acknowledged = new Map<string, Buffer>();
let dev: Dev;

/** Resolves to the status. */
async function write(key, body = randomBytes(100 * 1024)) {
  const status = await statusOf(objects(dev, 'eastus').put(key, body));
  if (status === 200) acknowledged.set(key, body);
  return status;
}

async function expectAllAcknowledged() {
  for (const region of ['eastus', 'centralus']) {
    const { get } = objects(dev, region);
    for (const [key, body] of acknowledged) {
      expect(body.equals(await (await get(key)).Body.transformToByteArray()), key).toBe(true);
    }
  }
}

/** Does `action`, and waits until the site is then said to be out for that reason. */
async function expectOut(reason: RegExp, action) {
  const start = dev.log.length;
  await action();
  const said = new RegExp(`Site ${SITE} .* is out\\. ${reason.source}`);
  await dev.until(() => said.test(dev.log.slice(start)));
}

async function expectBack(action) {
  const start = dev.log.length;
  await action();
  await dev.until(() => new RegExp(`Site ${SITE} .* is back`).test(dev.log.slice(start)));
}

/** Until the thaw, every write needs the vote of SITE. */
function freezeOtherSite() {
  const { pid } = dev.process(OTHER_SITE);
  process.kill(pid, 'SIGSTOP');
  return () => process.kill(pid, 'SIGCONT');
}

async function expectSiteToVote(key) {
  const thaw = freezeOtherSite();
  const body = randomBytes(100 * 1024);
  await dev.until(async () => (await write(key, body)) === 200).finally(thaw);
}

/** Alters the volume between two runs of the site's process. */
async function whileDown(alter) {
  const { pid } = dev.process(SITE);
  process.kill(pid, 'SIGSTOP');
  if (process.platform === 'linux') await dev.until(() => /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')));
  alter();
  await dev.restart(SITE);
}

beforeAll(async () => {
  space.save(manifest(geoClass(), bucket('photos')));
  if (canMount) {
    mkdirSync(join(volume, '..'), { recursive: true });
    writeFileSync(join(space.dataDir, 'ramet-dev-format'), '1\n');
    symlinkSync(await mount('size=32m'), volume);
  }
  dev = await space.start();
  expect(await write('first')).toBe(200);
});

test.runIf(canMount)('a full disk takes the site out, and it votes again once there is room', async () => {
  const filler = join(volume, 'filler');
  await expectOut(/The volume is full: .*Enlarge it/, async () => {
    expect(() => writeFileSync(filler, Buffer.alloc(32 * 1024 * 1024))).toThrow('ENOSPC');
    expect(await write('while full')).toBe(200);
  });
  await expectAllAcknowledged();
  await expectBack(() => rmSync(filler));
  await expectSiteToVote('after full');
});

test.runIf(canLimit)('a failed write is not acknowledged, and the site returns with all that was', async () => {
  const limitFiles = (size) => execFileSync('prlimit', [`--pid=${dev.process(SITE).pid}`, `--fsize=${size}:`]);
  const thaw = freezeOtherSite();
  let status: Promise<number>;
  await expectOut(/The disk failed: .*File too large/, () => {
    // A promise may still fit, but a split is cut off in the middle.
    limitFiles(4096);
    status = write('held up');
  });
  expect(acknowledged.has('held up')).toBe(false);
  thaw();
  expect([200, 500, 503]).toContain(await status);
  await expectBack(() => limitFiles('unlimited'));
  await expectSiteToVote('after the failure');
  await expectAllAcknowledged();
});

test("another site's volume is refused by name, and its own is taken back without a restart", async () => {
  const label = join(volume, 'volume.json');
  await expectOut(/The volume is refused: It belongs to site northcentralus#0 of class main, not site eastus2/, () =>
    whileDown(() => {
      renameSync(label, `${label}.own`);
      cpSync(join(dev.process(OTHER_SITE).dataDir, 'main', 'acceptor-0', 'volume.json'), label);
    }),
  );
  expect(await write('while refused')).toBe(200);
  await expectBack(() => renameSync(`${label}.own`, label));
});

/** Some of the bytes that SITE stores of an object. */
function pieceOf(key) {
  const { dataSplits, paritySplits, sites } = dev.ready.plans[0].spec;
  return new ReedSolomon(dataSplits, paritySplits).encode(acknowledged.get(key))[sites.indexOf(SITE)].subarray(0, 8);
}

const logOf = () => filesIn(volume, '.log')[0];

/** The site makes no promise while it is out, so the copy from before the damage is its true state. */
async function damageAndMend(reason: RegExp, damage, provoke = async () => undefined) {
  const copy = join(space.root, 'copy');
  const copyAll = (from, to) => {
    for (const name of existsSync(to) ? readdirSync(to) : []) rmSync(join(to, name), { recursive: true });
    for (const name of readdirSync(from)) cpSync(join(from, name), join(to, name), { recursive: true });
  };
  await expectOut(reason, async () => {
    await whileDown(() => {
      copyAll(volume, copy);
      damage();
    });
    await provoke();
  });
  await expectAllAcknowledged();
  await dev.until(() => existsSync(join(volume, 'damaged')));
  return () => expectBack(() => whileDown(() => copyAll(copy, volume)));
}

test.each([
  ['a lost log', () => rmSync(logOf())],
  ['a flipped bit in the log', () => flipBit(volume, '.log', readFileSync(logOf()).subarray(10, 26))],
])('%s takes the site out, and the others serve', async (name, damage) => {
  const copiedWriteCount = () => readFileSync(join(volume, 'write-count'), 'utf8');
  const before = copiedWriteCount();
  expect(await write(name)).toBe(200);
  await dev.until(() => copiedWriteCount() !== before);
  const mend = await damageAndMend(/The volume is damaged: The database has lost writes/, damage);
  await mend();
});

test('a flipped bit in a table takes the site out, and is never served', async () => {
  const key = 'in a table';
  await expectSiteToVote(key);
  // Opening the volume moves its log into a table.
  await dev.restart(SITE);
  await expectSiteToVote('after the restart');
  const readUntilNoticed = () =>
    dev.until(async () => {
      await expectAllAcknowledged();
      return existsSync(join(volume, 'damaged'));
    });
  const damage = () => flipBit(volume, '.ldb', pieceOf(key));
  await damageAndMend(/The volume is damaged: .* does not match its checksum/, damage, readUntilNoticed);
  expect(await write('last')).toBe(200);
});
