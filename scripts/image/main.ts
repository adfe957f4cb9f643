import { delimiter, join } from 'node:path';
import { Command } from 'commander';
import { runAttached, UsageError } from '../cluster/run.js';
import { writeArchive } from './archive.js';
import { buildImages, compile } from './images.js';
import { installShippedNode } from './node.js';
import { productionPackages, stageCode, stagePackages, testAppPackages } from './stage.js';

const program = new Command('npm run image --')
  .enablePositionalOptions()
  .exitOverride((error) => process.exit(error.exitCode === 0 ? 0 : 2));

program
  .command('stage')
  .description("copy each image's /app to <directory>/ramet and <directory>/test-app, as the Dockerfile does")
  .argument('<directory>')
  .action((directory: string) => {
    stageCode(join(directory, 'ramet'));
    stagePackages(productionPackages(), join(directory, 'ramet'));
    stagePackages(testAppPackages(), join(directory, 'test-app'));
  });
program
  .command('archive')
  .description('build ramet:dev and ramet-test-app:dev with no engine, into one tar file')
  .argument('<file>')
  .action(async (file: string) => {
    if (process.platform !== 'linux') {
      throw new UsageError("The archive holds this machine's C library, so it needs Linux. Use the Dockerfile.");
    }
    await compile();
    await writeArchive(file, await buildImages());
  });
program
  .command('exec')
  .description('run a command with the Node that the Dockerfile ships')
  .argument('<program>')
  .argument('[arguments...]')
  .passThroughOptions()
  .action(async (command: string, args: string[]) => {
    const PATH = `${join(await installShippedNode(), 'bin')}${delimiter}${process.env.PATH}`;
    process.exitCode = await runAttached(command, args, { env: { ...process.env, PATH } });
  });

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
