// Writes the manual's list of commands from what each prints for `--help`.
import { writeFileSync } from 'node:fs';
import { checkout } from './cluster/cache.js';
import { run } from './cluster/run.js';

async function describeCommand(words: readonly string[]): Promise<string[]> {
  const help = await run(process.execPath, ['--import', 'tsx', 'cli/main.ts', ...words, '--help'], { cwd: checkout });
  const sections = [`${words.length > 1 ? '###' : '##'} ${['ramet', ...words].join(' ')}\n\n\`\`\`text\n${help}\`\`\``];
  const names = help.split(/^Commands:$/m)[1]?.match(/(?<=^ {2})[a-z-]+/gm) ?? [];
  for (const name of names) {
    if (name !== 'help') sections.push(...(await describeCommand([...words, name])));
  }
  return sections;
}

const paragraphs: string[] = [
  '<!-- Generated from cli/ by `npm run generate`. -->',
  '# Commands',
  `In a checkout, run \`npm ci\` and then \`npx ramet\`. [Installing the package](../install.md#the-ramet-command) puts
\`ramet\` on the path, and makes it a kubectl plugin.`,
  `| Exit status | Meaning |
|---|---|
| 0 | Done |
| 1 | A failure, such as a cluster that cannot be reached |
| 2 | Bad input or usage |
| 3 | No plan meets the goals of some class |`,
  ...(await describeCommand([])),
];
writeFileSync(new URL('../docs/reference/commands.md', import.meta.url), `${paragraphs.join('\n\n')}\n`);
