import type { Command } from 'commander';

export interface PodFlags {
  readonly region: string;
  readonly configDir: string;
  readonly control: string;
}

/** The commands that the operator's pods run. People have no use for them, so the help leaves them out. */
export function registerPods(program: Command): void {
  const podCommand = (name: string): Command =>
    program
      .command(name, { hidden: true })
      .requiredOption('--region <name>', 'the region that this pod runs in')
      .requiredOption('--config-dir <directory>', "holds the class's last configuration and its token")
      .requiredOption('--control <host:port>', "the operator's Control service");

  for (const role of ['acceptor', 'key-lookup', 'fragment-server'] as const) {
    podCommand(role)
      .requiredOption('--data-dir <directory>', 'the volume')
      .option('--epoch <number>', 'the epoch that it serves', '1')
      .action(async (flags: PodFlags & { readonly dataDir: string; readonly epoch: string }): Promise<void> => {
        await (await import('./run-pod.js')).runServer(role, flags, flags.dataDir, Number(flags.epoch));
      });
  }
  podCommand('gateway')
    .option('--tls-dir <directory>', 'serve HTTPS too, with tls.crt and tls.key from here')
    .action(async (flags: PodFlags & { readonly tlsDir?: string }): Promise<void> => {
      await (await import('./run-pod.js')).runGateway(flags, flags.tlsDir);
    });
  program
    .command('probe', { hidden: true })
    .requiredOption('--peers <name>', 'a host name that resolves to every probe')
    .action(async ({ peers }: { readonly peers: string }): Promise<void> => {
      await (await import('./run-probe.js')).runProbe(peers);
    });
}
