// test/quick-start/ and test/cluster/quick-start.test.ts run the README's commands. These hold the text around them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { checkout } from '../../../scripts/cluster/cache.js';
import { codeBlocks } from '../../quick-start/code-blocks.js';

test("the README's resources are those that its commands apply", () => {
  const [shown] = codeBlocks('README.md', 'On Kubernetes', 'yaml');
  const applied = ['2-class.yaml', '3-bucket.yaml'].map((name) =>
    readFileSync(join(checkout, 'examples', name), 'utf8'),
  );
  expect(parseAllDocuments(shown).map((document) => document.toJS())).toEqual(applied.map((text) => parse(text)));
});

test("the page on installing has the README's commands", () => {
  expect(codeBlocks('docs/install.md', 'From nothing to a bucket', 'sh')).toEqual(
    codeBlocks('README.md', 'On Kubernetes', 'sh'),
  );
});
