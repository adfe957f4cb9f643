import type { Command } from 'commander';

export interface LinkFlags {
  readonly region: string;
  readonly linkDir: string;
  readonly control: string;
}

export interface PodFlags extends LinkFlags {
  readonly configDir: string;
}

/** The commands that the operator's pods run. People have no use for them, so the help leaves them out. */
export function registerPods(program: Command): void {
  const regionCommand = (name: string): Command =>
    program
      .command(name, { hidden: true })
      .requiredOption('--region <name>', 'the region that this pod runs in')
      .requiredOption('--link-dir <directory>', "holds the pod's certificate and routes, or the relay's table");
  const linkCommand = (name: string): Command =>
    regionCommand(name).requiredOption('--control <host:port>', "the operator's Control service");
  const podCommand = (name: string): Command =>
    linkCommand(name).requiredOption('--config-dir <directory>', "holds the class's last configuration");

  for (const role of ['acceptor', 'key-lookup', 'fragment-server'] as const) {
    podCommand(role)
      .requiredOption('--data-dir <directory>', 'the volume')
      .option('--epoch <number>', 'the epoch that it serves', '1')
      .action(async (flags: PodFlags & { readonly dataDir: string; readonly epoch: string }): Promise<void> => {
        await (await import('./run-pod.js')).runServer(role, flags, flags.dataDir, Number(flags.epoch));
      });
  }
  podCommand('edge')
    .requiredOption('--data-dir <directory>', 'the volume')
    .action(async (flags: PodFlags & { readonly dataDir: string }): Promise<void> => {
      await (await import('./run-pod.js')).runEdge(flags, flags.dataDir);
    });
  podCommand('gateway')
    .option('--tls-dir <directory>', 'serve HTTPS too, with tls.crt and tls.key from here')
    .action(async (flags: PodFlags & { readonly tlsDir?: string }): Promise<void> => {
      await (await import('./run-pod.js')).runGateway(flags, flags.tlsDir);
    });
  linkCommand('probe').action(async (flags: LinkFlags): Promise<void> => {
    await (await import('./run-pod.js')).runProbe(flags);
  });
  regionCommand('relay').action(async ({ region, linkDir }: Omit<LinkFlags, 'control'>): Promise<void> => {
    await (await import('./run-relay.js')).runRelay(region, linkDir);
  });
}
