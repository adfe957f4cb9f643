// The last release itself, on what this one has written.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { HOLD_ANNOTATION } from '../../operator/decisions/feature-level.js';
import { FEATURE_LEVEL } from '../../proto/feature-level.js';
import { run } from '../../scripts/cluster/run.js';
import { buildRelease, RELEASED_VERSION } from '../../scripts/released.js';
import { Dev } from '../end-to-end/support/dev.js';
import { workspace } from '../end-to-end/support/fixtures.js';
import { KINDS, unpack, WRITER } from '../released/archives.js';
import { formatsAt, formatsIn, untilLevel, useReleased } from '../released/check.js';

let app = '';
const program = () => join(app, 'dist/cli/main.js');

beforeAll(async () => {
  ({ app } = await buildRelease());
}, 900_000);

function held(manifest) {
  const documents = parseAllDocuments(manifest);
  documents
    .find((it) => it.get('kind') === 'GeoStorageClass')
    .setIn(['metadata', 'annotations', HOLD_ANNOTATION], 'true');
  return documents.join('');
}

function contentsOf(directory) {
  const paths = readdirSync(directory, { recursive: true }).map((name) => join(directory, name));
  return paths.map((path) => [path, statSync(path).isFile() && crc32(readFileSync(path))]);
}

describe.each(Object.keys(KINDS))('a class of the kind %s', (kind) => {
  const space = workspace();
  let [released, manifest] = [];

  test('can be rolled back while its feature level is held, with all that both releases wrote', async () => {
    released = unpack(RELEASED_VERSION, kind, space.root);
    manifest = readFileSync(space.file, 'utf8');
    space.save(held(manifest));
    const upgraded = await space.start();
    await useReleased(upgraded, released).write('upgraded/');
    await useReleased(upgraded, released).check('upgraded/');
    await upgraded.stop();
    expect(formatsIn(space.dataDir)).toEqual(formatsAt(0));

    const rolledBack = await space.start({ program: program() });
    const objects = useReleased(rolledBack, released);
    await objects.checkReleased();
    await objects.check('upgraded/');
    await objects.write('rolled-back/');
    await rolledBack.stop();
  });

  test('rises as it runs once the hold is gone, and the release then refuses it untouched', async () => {
    const dev = await space.start();
    space.save(manifest);
    await untilLevel(space.dataDir, FEATURE_LEVEL);
    await useReleased(dev, released).write('raised/');
    await dev.stop();
    expect(dev.log).toContain(`feature level ${FEATURE_LEVEL}, which is now in use`);

    const before = contentsOf(space.dataDir);
    const refused = new Dev({ ...space, program: program() });
    expect(await refused.exited).toBe(1);
    await refused.stop();
    expect(refused.log).toMatch(/has format "\d", and this release reads 1\. It is untouched/);

    const configDir = join(space.dataDir, 'classes/main');
    const site = join(space.dataDir, 'regions', WRITER, 'main');
    const flags = ['--region', WRITER, '--config-dir', configDir, '--link-dir', space.root, '--control', '127.0.0.1:1'];
    const server = ['fragment-server', ...flags, '--data-dir', join(site, 'fragment-server-0'), '--epoch', '1'];
    await expect(run(process.execPath, [program(), ...server])).rejects.toThrow(/The configuration has format/);
    // A pod that starts from an old copy of its configuration gets as far as its volume.
    const { openVolume } = await import(join(app, 'dist/dataplane/storage/volume.js'));
    for (const name of readdirSync(site))
      await expect(openVolume(join(site, name), {})).rejects.toThrow(
        /It has format \d, and this release reads format 2/,
      );
    expect(contentsOf(space.dataDir)).toEqual(before);

    const objects = useReleased(await space.start(), released);
    await objects.checkReleased();
    for (const prefix of ['upgraded/', 'rolled-back/', 'raised/']) await objects.check(prefix);
  });
});
