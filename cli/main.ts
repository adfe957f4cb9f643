#!/usr/bin/env node
import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { Command, CommanderError } from 'commander';
import { registerConflicts } from './conflicts.js';
import { registerDev } from './dev.js';
import { CommandError, exitStatus } from './errors.js';
import { registerJoin } from './join.js';
import { registerLost } from './lost.js';
import { registerOperator } from './operator.js';
import { registerPlan } from './plan.js';
import { registerPods } from './pods.js';
import { registerPolicy } from './policy.js';
import { registerRecommend } from './recommend.js';
import { registerSelfTest } from './self-test.js';
import { registerStatus } from './status.js';

function readVersion(): string {
  // The compiled file lies one directory deeper than its source.
  const besideSource = new URL('../package.json', import.meta.url);
  const file = existsSync(besideSource) ? besideSource : new URL('../../package.json', import.meta.url);
  return (JSON.parse(readFileSync(file, 'utf8')) as { version: string }).version;
}

function report(error: unknown): number {
  // Commander has already printed its help, version or complaint.
  if (error instanceof CommanderError) return error.exitCode === 0 ? exitStatus.done : exitStatus.badInput;
  if (error instanceof CommandError) {
    process.stderr.write(`${error.message}\n`);
    return error.exitStatus;
  }
  process.stderr.write(`ramet: ${error instanceof Error ? (error.stack ?? error.message) : String(error)}\n`);
  return exitStatus.failure;
}

// A reader that has seen enough, as in `ramet plan | head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException): void => {
  if (error.code !== 'EPIPE') process.exitCode = report(error);
});

// kubectl runs a program of this name as its plugin.
const isPlugin: boolean = basename(process.argv[1] ?? '') === 'kubectl-ramet';
const program: Command = new Command(isPlugin ? 'kubectl ramet' : 'ramet')
  .description('Linearizable, erasure-coded S3 buckets that span regions.')
  .version(readVersion())
  .showHelpAfterError('Add --help to see the usage.')
  .exitOverride();

// Each of these only declares flags, and imports its work inside its action, so that start-up stays short.
registerPlan(program);
registerRecommend(program);
registerStatus(program);
registerPolicy(program);
registerConflicts(program);
registerLost(program);
registerJoin(program);
registerDev(program);
registerOperator(program);
registerPods(program);
registerSelfTest(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
