import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { RAMET } from './support/dev.js';
import { bucket, geoClass, manifest, workspace } from './support/fixtures.js';

const space = workspace();
const good = manifest(geoClass(), bucket('photos'));

function expectRefusal(text, flags, status, message) {
  space.save(text);
  const result = spawnSync(process.execPath, [RAMET, 'dev', '-f', space.file, ...flags], {
    encoding: 'utf8',
    timeout: 90_000,
  });
  expect(result.stderr).toMatch(message);
  expect(result.stderr).not.toMatch(/\n\s+at /);
  expect(result).toMatchObject({ status, stdout: '' });
}

function directoryWith(name, files) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(space.root, name, path)), { recursive: true });
    writeFileSync(join(space.root, name, path), text);
  }
  return ['--data-dir', join(space.root, name)];
}

test.each([
  ['an unknown region', { accessRegions: ['eastsu'] }, 2, /ramet\.yaml:\d+.*Did you mean "eastus"/],
  ['a latency with no unit', { slo: { readLatency: 80 } }, 2, /ramet\.yaml:\d+.*readLatency.*80ms/],
  ['goals that no plan meets', { slo: { readLatency: '1ms' } }, 3, /readLatency/],
])('%s ends it, and leaves no old ready file', (_, spec, status, message) => {
  writeFileSync(space.readyFile, '{}');
  expectRefusal(manifest(geoClass(spec)), ['--ready-file', space.readyFile], status, message);
  expect(existsSync(space.readyFile)).toBe(false);
});

test('the ready file never takes the place of a manifest', () => {
  expectRefusal(good, ['--ready-file', space.file], 2, /one of the files that -f or --latencies names/);
  expect(readFileSync(space.file, 'utf8')).toBe(good);
});

test.each([
  ['that is a file', () => ['--data-dir', space.file], 2, /Cannot keep data in/],
  ["of another's", () => directoryWith('theirs', { 'regions/notes': '' }), 2, /which ramet dev did not make/],
  ['of a newer format', () => directoryWith('newer', { 'ramet-dev-format': '99' }), 1, /has format "99"/],
  [
    'with a damaged record',
    () => directoryWith('damaged', { 'ramet-dev-format': '1', 'classes/main/record.json': '{' }),
    1,
    /record\.json: It is damaged/,
  ],
])('a data directory %s is refused', (_, flags, status, message) => expectRefusal(good, flags(), status, message));
