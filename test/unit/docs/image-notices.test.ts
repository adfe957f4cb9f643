import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkout } from '../../../scripts/cluster/cache.js';
import { codePaths } from '../../../scripts/image/stage.js';

const read = (path) => readFileSync(join(checkout, path), 'utf8');

// No test runs `docker build`, which would be the first to miss one of these.
test('the Dockerfile copies all that is staged, and the licence and notices reach its build', () => {
  const copied = read('Dockerfile').match(/(?<=\/staged\/ramet\/)\S+/g);
  expect(copied.sort()).toEqual([...codePaths, 'node_modules'].sort());
  expect(copied).toEqual(expect.arrayContaining(['LICENSE', 'NOTICE']));
  expect(read('.dockerignore').split('\n')).toEqual(expect.arrayContaining(['!LICENSE', '!NOTICE']));
});
