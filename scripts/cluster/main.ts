import { delimiter, join } from 'node:path';
import { Argument, Command } from 'commander';
import { compile } from '../image/images.js';
import { buildRelease } from '../released.js';
import { execute } from './access.js';
import { checkout } from './cache.js';
import { clusterLayout } from './layout.js';
import { down, restore, stop, up } from './lifecycle.js';
import { buildClusterImages, loadImages } from './load.js';
import { setFirewall } from './network.js';
import { requirePackages, requireRoot, systemPath } from './prerequisites.js';
import { checkClusterCount, checkRegions, regionsIn, regionsOfSeveral } from './regions.js';
import { printDiagnostics, printStatus } from './report.js';
import { run, runAttached, UsageError } from './run.js';
import { type Cluster, recordedTestbed, runningCluster, runningTestbed, withLock } from './state.js';

interface BuildOptions {
  readonly build: boolean;
}

const noBuild = ['--no-build', 'pack dist/ as it is, without `npm run build`'] as const;

async function load({ build }: BuildOptions): Promise<void> {
  await withLock(async () => {
    const { clusters } = runningTestbed();
    if (build) await compile();
    await Promise.all(clusters.map(restore));
    await loadImages(clusters, await buildClusterImages());
  });
  console.error('Loaded the images. Pods that are running keep their old image until they are replaced.');
}

async function test(args: readonly string[], options: BuildOptions): Promise<number> {
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'vitest.cluster.config.ts', ...args];
  const { KUBECONFIG, RAMET_IMAGE } = process.env;
  if (KUBECONFIG && KUBECONFIG !== clusterLayout([]).kubeconfig) {
    // Many shells have KUBECONFIG set to a cluster that matters, so that alone is not taken as consent.
    if (!RAMET_IMAGE) {
      throw new UsageError(
        `KUBECONFIG is set to ${KUBECONFIG}. To install and delete Ramet in that cluster, set RAMET_IMAGE to an ` +
          'image that its nodes can run. To use the test cluster, unset KUBECONFIG.',
      );
    }
    return runAttached(process.execPath, vitest, { cwd: checkout });
  }
  requireRoot();
  await load(options);
  // The tests run in a network that leads nowhere, so whatever they need from outside is fetched first.
  await buildRelease();
  const { clusterCount } = runningTestbed();
  process.env.RAMET_TEST_CLUSTERS = String(clusterCount);
  if (clusterCount > 1) await run('go', ['mod', 'download'], { cwd: join(checkout, 'test/judge/checker') });
  return execute(runningCluster(), [process.execPath, ...vitest], checkout);
}

const faults = {
  'cut-off': (cluster: Cluster): Promise<void> => setFirewall(cluster, 'closed'),
  stop,
  restore,
} as const;

// Root's PATH may lack the sbin directories, as after a plain `su`.
process.env.PATH = `${process.env.PATH}${delimiter}${systemPath}`;

const program = new Command('npm run cluster --')
  .description('A real Kubernetes cluster for tests. See docs/test-cluster.md.')
  .enablePositionalOptions()
  .exitOverride((error) => process.exit(error.exitCode === 0 ? 0 : 2))
  .hook('preAction', (_, command) => (command.name() === 'test' ? undefined : requireRoot()));

program
  .command('up')
  .description('start the cluster, and build and load the images')
  .option('--regions <a,b,c>', 'the regions, a node for each (default: the Regions in examples/)')
  .option('--clusters <count>', `deal the regions to this many clusters (default regions: ${regionsOfSeveral})`, '1')
  .option(...noBuild)
  .action(async ({ regions, clusters, build }: BuildOptions & { regions?: string; clusters: string }) => {
    const usual = (): readonly string[] =>
      clusters === '1' ? regionsIn(join(checkout, 'examples')) : regionsOfSeveral;
    const names = regions === undefined ? usual() : checkRegions(regions.split(','));
    const clusterCount = checkClusterCount(clusters, names.length);
    requirePackages();
    if (build) await compile();
    await printStatus(await withLock(() => up(names, clusterCount)));
  });
program
  .command('down')
  .description('stop the cluster and delete all that it stored')
  .action(() => withLock(down));
program
  .command('load')
  .description('build the images again and load them on every node')
  .option(...noBuild)
  .action(load);
program
  .command('status')
  .description('show the nodes and how to reach them')
  .action(() => printStatus(runningTestbed()));
program
  .command('diagnose')
  .description('print workloads, events and the end of every log')
  .action(async () => {
    for (const cluster of (recordedTestbed() ?? runningTestbed()).clusters) await printDiagnostics(cluster);
  });
program
  .command('fault')
  .description('cut a cluster off from the others with its firewall, stop all of it, or undo both')
  .addArgument(new Argument('<fault>').choices(Object.keys(faults)))
  .argument('<cluster>', 'such as cluster-0')
  .action((fault: keyof typeof faults, name: string) => withLock(() => faults[fault](runningCluster(name))));
program
  .command('exec')
  .description("run a command in the cluster's network, with kubectl, helm and KUBECONFIG")
  .argument('<command...>')
  .option('--cluster <name>', 'the current context (default: cluster-0)')
  .passThroughOptions()
  .action(async (command: string[], { cluster }: { cluster?: string }) => {
    process.exitCode = await execute(runningCluster(cluster), command, process.env.INIT_CWD ?? process.cwd());
  });
program
  .command('test')
  .description('load the images and run test/cluster/; or run it on the cluster that KUBECONFIG names')
  .argument('[vitest arguments...]')
  .option(...noBuild)
  .allowUnknownOption()
  .action(async (args: string[], options: BuildOptions) => {
    process.exitCode = await test(args, options);
  });

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  if (!(error instanceof UsageError)) console.error('For logs and events, run: npm run cluster -- diagnose');
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
