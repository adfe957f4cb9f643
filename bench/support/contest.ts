// Stores that run side by side and take turns under the same load, since the machine's speed drifts.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import type { Deployment } from './deployment.js';
import { commandOf, wholeNumber } from './flags.js';
import type { Limits, Load, Operation, Turn } from './load.js';
import { atLeast, atMost, MIB, percentile, type Row, spreadOf, sumOf } from './report.js';
import type { Store } from './store.js';

export interface ContestFlags {
  readonly clients: number;
  readonly rounds: number;
  readonly seconds: number;
  readonly warmUp: number;
  readonly writeMib: number;
  readonly operation?: Operation;
  readonly nodeFlags?: readonly string[];
  readonly profile?: string;
}

export interface Result {
  readonly store: Store;
  readonly turns: readonly Turn[];
}

export interface Contest {
  readonly operation: Operation;
  readonly results: readonly Result[];
}

type Defaults = Pick<ContestFlags, 'clients' | 'rounds' | 'seconds' | 'warmUp' | 'writeMib'>;

export function contestCommand(name: string, defaults: Defaults): Command {
  return commandOf(name)
    .option('--clients <n>', 'that send at once', wholeNumber(1, 1024), defaults.clients)
    .option('--rounds <n>', 'in each of which every side has a turn', wholeNumber(1, 100), defaults.rounds)
    .option('--seconds <n>', 'of one turn', wholeNumber(1, 600), defaults.seconds)
    .option('--warm-up <seconds>', 'for each side and operation', wholeNumber(1, 600), defaults.warmUp)
    .option('--write-mib <n>', 'the most for all turns of one side', wholeNumber(1, 4096), defaults.writeMib)
    .addOption(new Option('--operation <name>', 'measure only this').choices(['write', 'read']))
    .option('--node-flags <flags>', "for Ramet's processes", (text) => text.split(' ').filter(Boolean))
    .option('--profile <directory>', "write a .cpuprofile of each of Ramet's processes, without the warm-up");
}

/** A warm-up may write as much as one turn. */
export function warmUpLimits({ clients, warmUp, writeMib, rounds }: ContestFlags): Limits {
  return { clients, durationMs: warmUp * 1000, writeBytes: (writeMib * MIB) / rounds };
}

async function takeTurns(
  loads: readonly Load<Store | Deployment>[],
  operation: Operation,
  flags: ContestFlags,
  label: string,
): Promise<Result[]> {
  const limits = { ...warmUpLimits(flags), durationMs: flags.seconds * 1000 };
  const results = loads.map((load) => ({ load, store: load.store, turns: [] as Turn[] }));
  const profiled = loads.flatMap(({ store }, side) =>
    flags.profile && 'processes' in store ? [...store.processes].map(([site, pods]) => ({ side, site, pods })) : [],
  );
  for (const { pods } of profiled) await pods.startProfile();
  for (let round = 0; round < flags.rounds; round++) {
    for (const { load, turns } of round % 2 === 0 ? results : results.toReversed())
      turns.push(await load.run(operation, limits));
  }
  for (const { side, site, pods } of profiled) {
    const directory = flags.profile as string;
    mkdirSync(directory, { recursive: true });
    const name = `${operation}-${label}-row-${side + 1}-${site}.cpuprofile`;
    writeFileSync(join(directory, name), await pods.endProfile());
  }
  return results;
}

/** Warms each side up, and measures each operation. `label` goes into the names of profiles. */
export async function holdContest(loads: readonly Load[], flags: ContestFlags, label: string): Promise<Contest[]> {
  const contests: Contest[] = [];
  for (const operation of ['write', 'read'] as const) {
    const isMeasured = (flags.operation ?? operation) === operation;
    // Reads need something to have been written.
    if (isMeasured || operation === 'write') for (const load of loads) await load.run(operation, warmUpLimits(flags));
    if (isMeasured) contests.push({ operation, results: await takeTurns(loads, operation, flags, label) });
  }
  return contests;
}

/** The median over the rounds of the ratio within a round, and its spread. */
export function ratioOf({ turns }: Result, peer: Result | undefined, target?: number): string {
  if (peer === undefined || peer.turns === turns) return '';
  const ratios = turns.map(({ perSecond }, round) => perSecond / (peer.turns[round] as Turn).perSecond);
  const median = percentile(ratios, 0.5);
  return `${target === undefined ? median.toFixed(2) : atLeast(median, target, 2)}; ${spreadOf(ratios, 2)}`;
}

/** A request counts as `weight` of the unit. */
export function describeTurns({ turns }: Result, unit: string, weight: number): Row {
  const rates = turns.map(({ perSecond }) => perSecond * weight);
  const timesMs = turns.flatMap((turn) => turn.timesMs);
  const msEach = (secondsOf: (turn: Turn) => number): string =>
    ((sumOf(turns, secondsOf) * 1000) / timesMs.length).toFixed(2);
  const failed = sumOf(turns, (turn) => turn.failed);
  return {
    [unit]: `${percentile(rates, 0.5).toFixed(0)}; ${spreadOf(rates)}`,
    'Median, ms': percentile(timesMs, 0.5).toFixed(1),
    'p99, ms': percentile(timesMs, 0.99).toFixed(1),
    'CPU, ms each': msEach((turn) => turn.cpuSeconds),
    "Client's CPU": msEach((turn) => turn.clientCpuSeconds),
    'Peak MiB': (Math.max(...turns.map(({ peakBytes }) => peakBytes)) / MIB).toFixed(0),
    Failed: atMost(failed, 0, 0),
  };
}
