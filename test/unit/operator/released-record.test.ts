import { expect, test } from 'vitest';
import { reopen } from '../../../operator/clusters/reopen.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { readSecretValue } from '../../../operator/objects/secret-data.js';
import { unpackJson } from '../../../proto/compressed-text.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { ARCHIVES, unpack } from '../../released/archives.js';
import { scratchDirectory } from '../storage/volumes.js';
import { hubWith } from './fake-hub.js';

test.each(ARCHIVES)(
  'the %s record of release %s opens from its Secret, or from its DeploymentPlan',
  async (kind, version) => {
    const { kubernetes, plans } = unpack(version, kind, scratchDirectory());
    const [secret] = kubernetes.secrets;
    const formatOf = (it) => JSON.parse(readSecretValue(it, 'record.json')).formatVersion;

    const hub = hubWith(kubernetes);
    expect(await reopen(hub, 'main')).toBeUndefined();
    const configuration = Configuration.toJSON(buildConfiguration(hub.records.get('main')));
    expect(configuration).toMatchObject(unpackJson(readSecretValue(secret, 'configuration.json')));
    expect(formatOf(hub.cluster.secrets.get(secret.metadata.name))).toBe(formatOf(secret));

    const bereft = hubWith({ plans: kubernetes.plans });
    expect(await reopen(bereft, 'main')).toBeUndefined();
    expect(bereft.records.get('main').running.plan).toEqual(plans[0].spec);
    expect(formatOf(bereft.cluster.secrets.get(secret.metadata.name))).toBe(formatOf(secret));
  },
);
