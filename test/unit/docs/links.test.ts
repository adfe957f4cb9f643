import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { checkout } from '../../../scripts/cluster/cache.js';

const git = (...args) => execFileSync('git', args, { cwd: checkout, encoding: 'utf8' }).trim().split('\n');
const exists = (path) => existsSync(join(checkout, path));
const pages = git('ls-files', '--cached', '--others', '--exclude-standard', '*.md').filter(exists);

const proseOf = (page) => readFileSync(join(checkout, page), 'utf8').replace(/^ *```.*?^ *```$/gms, '');

/** As GitHub makes them: a heading that is repeated gets a number. */
function anchorsOf(page) {
  const names = [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, index) => {
    const repeats = names.slice(0, index).filter((earlier) => earlier === name).length;
    return repeats === 0 ? name : `${name}-${repeats}`;
  });
}

function linksOf(page) {
  const withoutCode = proseOf(page).replace(/`[^`\n]*`/g, '');
  return [...withoutCode.matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([text, path, anchor]) => ({
    place: `${page}: ${text.slice(2, -1)}`,
    target: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

test('every relative link leads to a file, and to a heading in it', () => {
  const links = pages.flatMap(linksOf);
  expect(links.length).toBeGreaterThan(pages.length);
  const broken = links.filter(
    ({ target, anchor }) => !exists(target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken.map(({ place }) => place)).toEqual([]);
});

test("the manual's index lists every page", () => {
  const listed = ['docs/README.md', ...linksOf('docs/README.md').map(({ target }) => target)];
  expect(pages.filter((page) => page.startsWith('docs/') && !listed.includes(page))).toEqual([]);
});

test('every page that a comment or a message names exists', () => {
  const mentions = git('grep', '--only-matching', '--extended-regexp', 'docs/[a-z0-9/-]+\\.md', '--', ':!*.md');
  expect(mentions.filter((mention) => !exists(mention.split(':').at(-1)))).toEqual([]);
});
