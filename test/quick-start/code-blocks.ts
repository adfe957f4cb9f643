// Takes commands and examples from the manual's own text, so that a test runs what a reader would type.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout } from '../../scripts/cluster/cache.js';

/** The fenced blocks of one language, from the title or a second-level heading up to the next such heading. */
export function codeBlocks(page: string, heading: string, language: string): string[] {
  const sections = readFileSync(join(checkout, page), 'utf8').split(/^## /m);
  const section = sections.find((text) => text.replace(/^# /, '').startsWith(`${heading}\n`)) ?? '';
  const blocks = [...section.matchAll(new RegExp(`^ *\`\`\`${language}\\n([^]*?)^ *\`\`\`$`, 'gm'))];
  if (blocks.length === 0) throw new Error(`${page} has no ${language} block under "${heading}".`);
  return blocks.map(([, block]) => block);
}
