// The README's commands for Kubernetes, word for word, on a cluster that has no Ramet.
import { expect, test } from 'vitest';
import { codeBlocks } from '../quick-start/code-blocks.js';
import { s3, useApp } from './support/app.js';
import { kubectl, on, regionLabel, waitFor } from './support/cluster.js';
import { skipWithoutFaults } from './support/faults.js';
import { runAsInGuide } from './support/guide.js';
import { installOnce } from './support/installation.js';
import { helmUpgrade, list, operatorRegion, system, waitUntilHealthy } from './support/ramet.js';

/** Makes `installOnce` start from nothing, also where an earlier file of this run has installed. */
async function disownInstallation() {
  if ((await kubectl(['get', 'namespace', system, '--ignore-not-found', '-o', 'name'])) === '') return;
  await kubectl(['label', '--overwrite', 'namespace', system, 'test-run=replaced']);
}

/** The files that follow share this installation, and expect the operator where `useExample` puts it. */
async function moveOperator() {
  await helmUpgrade();
  await waitFor(`the operator to be in ${operatorRegion} alone`, async () => {
    const pods = await list('pods', 'app.kubernetes.io/component=operator');
    return pods.every(({ spec }) => spec.nodeSelector?.[regionLabel] === operatorRegion);
  });
}

test("the README's quick start ends in a bucket that an app can use", async (context) => {
  skipWithoutFaults(context);
  // The first block builds and pushes the image, which the test cluster has already.
  const [, ...commands] = codeBlocks('README.md', 'On Kubernetes', 'sh');
  let printed = '';
  await disownInstallation();
  await installOnce([on()], async () => {
    printed = await runAsInGuide(commands.join(''));
    await moveOperator();
  });
  expect(printed).toMatch(/^global: ready/m);

  await waitUntilHealthy();
  await useApp();
  expect(await s3([{ put: 'first', body: 'hello' }, { get: 'first' }])).toEqual(['stored', 'hello']);
});
