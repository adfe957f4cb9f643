// Records S3 histories from `ramet dev` under faults, and has Porcupine check them. See --help.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { Dev } from '../end-to-end/support/dev.js';
import { buildChecker } from './checker.js';
import { Editor } from './editor.js';
import { findObstacle, inNewNamespace, isInNewNamespace } from './firewall.js';
import { DISK_FAULTS } from './nemesis.js';
import { record } from './record.js';
import { judge } from './verdict.js';

/** Fewer random bytes could repeat. */
const SIZE_MIN_BYTES = 16;

const atLeast = (least: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from ${least} up.`);
};

const flags = new Command('npm run test:judge --')
  .option('--seconds <n>', 'how long faults go on', atLeast(1), 30)
  .option('--seed <n>', 'chooses the faults and requests; timing differs from run to run', atLeast(0), randomInt(1e6))
  .option(
    '--sizes <bytes,...>',
    'of the bodies',
    (text) => text.split(',').map(atLeast(SIZE_MIN_BYTES)),
    [16, 1000, 102_400, 300_000],
  )
  .option('-f, --filename <file...>', 'as for ramet dev; the first bucket is used')
  .option('--no-changes', 'leave the rings and the plan as they are')
  .option('--no-delay', 'as for ramet dev')
  .addOption(new Option('--directory <path>', 'holds the built checker').hideHelp())
  .parse()
  .opts();

async function playRound(directory: string): Promise<number> {
  const { seconds, seed, sizes } = flags;
  const canCut = isInNewNamespace();
  console.log(`Seed ${seed}, ${seconds} s, bodies of ${sizes.join(', ')} bytes.`);
  const editor = flags.changes ? await Editor.open(flags.filename, directory) : undefined;
  const files = editor ? [editor.file] : flags.filename;
  const dev = await Dev.start({ files, delay: flags.delay, env: { RAMET_LOG_LEVEL: 'info' } });
  const kinds = ['kill', 'freeze', ...DISK_FAULTS, ...(canCut ? (['isolate', 'cut link'] as const) : [])] as const;
  const recording = await record(dev, { seconds, seed, sizes, kinds, editor }).finally(async () => {
    await dev.stop();
    writeFileSync(join(directory, 'dev.log'), dev.log);
  });
  writeFileSync(join(directory, 'history.json'), JSON.stringify(recording.history));
  const failures = judge(recording, directory);
  if (canCut && !recording.faults.some((kind) => kind === 'isolate' || kind === 'cut link')) {
    failures.push('No cut dropped a packet.');
  }
  if (failures.length > 0) {
    console.error(`FAILED with seed ${seed}. The history, log and pictures are in ${directory}.`);
    for (const failure of failures) console.error(`- ${failure}`);
    return 1;
  }
  console.log(canCut ? 'Linearizable.' : 'Linearizable, but NO LINK WAS CUT.');
  rmSync(directory, { recursive: true });
  return 0;
}

/** Builds the checker while there is still a network to fetch its module from, and then leaves that network. */
async function start(): Promise<number> {
  const directory = mkdtempSync(join(tmpdir(), 'ramet-judge-'));
  buildChecker(join(directory, 'checker'));
  const obstacle = findObstacle();
  if (obstacle !== undefined) {
    console.error(`Going on WITHOUT CUTS. They need Linux user namespaces, nftables and iproute2: ${obstacle}`);
    return playRound(directory);
  }
  const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1), '--directory', directory];
  const [program, ...words] = inNewNamespace(again);
  const inner = spawn(program, words, { stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => inner.kill(signal));
  return (await once(inner, 'exit'))[0] ?? 1;
}

process.exitCode = await (flags.directory ? playRound(flags.directory) : start());
