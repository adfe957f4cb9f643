import { fileURLToPath } from 'node:url';
import type { DevFlags } from '../dev.js';
import { BadInputError } from '../errors.js';
import { DataDirectory } from './data-directory.js';
import { ReadyFile } from './ready-file.js';

/** From dist/cli/dev/: like the processes that it starts, this command runs only when built. */
const EXAMPLE: string = fileURLToPath(new URL('../../../examples', import.meta.url));

function watchForStop(): AbortSignal {
  const stopping = new AbortController();
  // A program that starts this one with an IPC channel takes it along when it dies.
  for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(event, () => stopping.abort());
  process.channel?.unref();
  // A reader of the log that has gone is no reason to stop serving.
  process.stderr.on('error', () => undefined);
  return stopping.signal;
}

export async function runDev(flags: DevFlags): Promise<void> {
  const signal = watchForStop();
  const paths = flags.filename ?? [EXAMPLE];
  const { latencies } = flags;
  if (latencies === '-' && paths.includes('-')) {
    throw new BadInputError('-f and --latencies cannot both read standard input. Name a file for one of them.');
  }
  const inputs = latencies === undefined ? paths : [...paths, latencies];
  // Otherwise an interrupt would wait for the end of the input.
  if (inputs.includes('-')) signal.addEventListener('abort', () => process.stdin.destroy());
  const directory = await DataDirectory.open(flags.dataDir);
  try {
    // After the lock, since the file may be that of an instance that still runs. Before the slow import, so that an
    // old file lies about for as short a time as can be.
    const readyFile = await ReadyFile.open(flags.readyFile, inputs);
    try {
      const { Supervisor } = await import('./supervisor.js');
      await new Supervisor({ paths, latencies, directory, readyFile, delayLinks: flags.delay, signal }).run();
    } finally {
      await readyFile.remove();
    }
  } finally {
    await directory.close();
  }
}
