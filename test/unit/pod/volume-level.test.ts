import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ControlClient } from '../../../dataplane/pod/control-client.js';
import { VolumeKeeper } from '../../../dataplane/pod/volume-keeper.js';
import { ControlServer } from '../../../operator/control/control-server.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { FEATURE_LEVEL, levelOfFormat } from '../../../proto/feature-level.js';
import { Configuration, PodReport } from '../../../proto/generated/ramet/v1/control.js';
import { newRecord } from '../operator/fixtures.js';
import { OWNER, scratchDirectory } from '../storage/volumes.js';
import { testLinks } from '../transport/authority.js';

const links = await testLinks('global');
const log = pino({ level: 'silent' });
const patiently = { timeout: 60_000 };
const configurationAt = (featureLevel, revision = 1) => buildConfiguration({ ...newRecord(), featureLevel, revision });

/** `seen` has, for each configuration that a node would be given, its level and that of the label at that instant. */
async function startPod(volume, levelInFile) {
  const server = new ControlServer();
  const port = await server.listen('127.0.0.1:0', await links.credentials('operator', 'hub'));
  server.publish(configurationAt(levelInFile));
  const directory = await links.directory('acceptor', 'eastus', scratchDirectory());
  writeFileSync(
    join(directory, 'configuration.json'),
    JSON.stringify(Configuration.toJSON(configurationAt(levelInFile))),
  );
  const places = { configurationDirectory: directory, linkDirectory: directory, controlAddress: `127.0.0.1:${port}` };
  const control = new ControlClient({ ...places, region: 'eastus', podName: 'pod' }, log);
  const keeper = new VolumeKeeper(volume, control, log);
  const seen = [];
  const note = ({ featureLevel }) => {
    const { formatVersion } = JSON.parse(readFileSync(join(volume, 'volume.json'), 'utf8'));
    seen.push([featureLevel, levelOfFormat('volume', formatVersion)]);
  };
  let end = () => {};
  const finished = keeper.run(OWNER, () => {
    note(control.configuration);
    control.watch(() => PodReport.fromJSON({ role: 'acceptor' }), note);
    return new Promise((resolve) => (end = resolve));
  });
  const stop = async () => {
    keeper.stop();
    end();
    control.close();
    server.close();
    await finished;
  };
  onTestFinished(stop);
  await vi.waitFor(() => expect(server.reports('global')).toMatchObject([{ featureLevel: FEATURE_LEVEL }]), patiently);
  const publish = async (featureLevel, revision) => {
    server.publish(configurationAt(featureLevel, revision));
    await vi.waitFor(() => expect(control.configuration.revision).toBe(revision), patiently);
  };
  return { seen, publish, stop };
}

test('a pod uses a feature level only once its label has it, and never goes back', async () => {
  const volume = scratchDirectory();
  const pod = await startPod(volume, 0);
  const obstacle = join(volume, 'volume.json.new');
  mkdirSync(obstacle);
  await pod.publish(FEATURE_LEVEL, 2);
  await pod.publish(FEATURE_LEVEL, 3);
  expect(new Set(pod.seen.flat())).toEqual(new Set([0]));

  rmdirSync(obstacle);
  await vi.waitFor(() => expect(pod.seen.at(-1)).toEqual([FEATURE_LEVEL, FEATURE_LEVEL]), patiently);
  await pod.publish(0, 4);
  expect(pod.seen.at(-1)).toEqual([FEATURE_LEVEL, FEATURE_LEVEL]);
  expect(pod.seen.filter(([used, labelled]) => used > labelled)).toEqual([]);
  await pod.stop();

  const restarted = await startPod(volume, 0);
  expect(new Set(restarted.seen.flat())).toEqual(new Set([FEATURE_LEVEL]));
});

test("a new volume has its class's level before its node starts", async () => {
  const { seen } = await startPod(scratchDirectory(), FEATURE_LEVEL);
  expect(seen[0]).toEqual([FEATURE_LEVEL, FEATURE_LEVEL]);
});
