import type { V1Secret } from '@kubernetes/client-node';
import type { DeploymentPlan } from '../../crds/deployment-plan.js';
import { packJson } from '../../proto/compressed-text.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import type { ClassRecord, EpochsRecord, RunningPlan } from '../decisions/class-record.js';
import { buildConfiguration } from '../decisions/configuration.js';
import { epochsOf } from '../decisions/epochs.js';
import { readVolumeCopy } from '../decisions/record-copy.js';
import { seal, unsealEpochs, unsealRecord } from '../decisions/record-format.js';
import type { Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, labelOf, labelsFor, objectName } from './names.js';
import { encodeSecretData, readSecretValue } from './secret-data.js';

const RECORD_KEY: string = 'record.json';
/** In its place where a person has made the Secret from the file of this name on a server's volume. */
const VOLUME_COPY_KEY: string = 'class-record.json';
/** The files that the pods find in their configuration directory. */
export const MOUNTED_KEYS = ['configuration.json'] as const;
/** The chart's admission policy reads this, and refuses a release that does not understand the level. */
const FEATURE_LEVEL_LABEL: string = 'ramet.dev/feature-level';
/** A second copy of where the data is, in case the Secret is lost while no operator runs. */
const EPOCHS_ANNOTATION: string = 'ramet.dev/epochs';

/** One object, so that the record and what the pods read from it change in one write. */
export function buildRecordSecret(record: ClassRecord, namespace: string): Wire<V1Secret> {
  const { className } = record.running.plan;
  const configuration = buildConfiguration(record);
  const labels = { ...labelsFor(className, 'config'), [FEATURE_LEVEL_LABEL]: String(record.featureLevel ?? 0) };
  const [configurationKey] = MOUNTED_KEYS;
  return {
    metadata: { name: objectName(className, 'config'), namespace, labels },
    type: 'Opaque',
    data: encodeSecretData({
      [RECORD_KEY]: seal(record),
      ...(configuration && { [configurationKey]: packJson(Configuration.toJSON(configuration)) }),
    }),
  };
}

export function isRecordSecret(secret: Wire<V1Secret>): boolean {
  return (
    labelOf(secret, COMPONENT_LABEL) === 'config' || [RECORD_KEY, VOLUME_COPY_KEY].some((key) => secret.data?.[key])
  );
}

export function readRecordSecret(secret: Wire<V1Secret> | undefined): ClassRecord | undefined {
  return unsealRecord(readSecretValue(secret, RECORD_KEY)) ?? readVolumeCopy(readSecretValue(secret, VOLUME_COPY_KEY));
}

export function planName({ className, epoch }: RunningPlan['plan']): string {
  return `${className}-${epoch}`;
}

export function sealEpochs({
  running,
  migration,
  lastEpoch,
  retired,
  edge,
  refills,
  featureLevel,
}: EpochsRecord): string {
  return seal({
    running,
    ...(migration && { migration }),
    lastEpoch,
    retired,
    ...(edge && { edge }),
    ...(refills && { refills }),
    ...(featureLevel && { featureLevel }),
  });
}

/** One for each epoch that has pods. */
export function buildDeploymentPlans(record: EpochsRecord): Wire<DeploymentPlan>[] {
  const epochs = sealEpochs(record);
  return epochsOf(record).map(({ plan }) => ({
    apiVersion: 'ramet.dev/v1alpha1',
    kind: 'DeploymentPlan',
    metadata: {
      name: planName(plan),
      labels: labelsFor(plan.className, 'plan'),
      annotations: { [EPOCHS_ANNOTATION]: epochs },
    },
    spec: plan,
  }));
}

export function readDeploymentPlan({ metadata }: Wire<DeploymentPlan>): EpochsRecord | undefined {
  return unsealEpochs(metadata.annotations?.[EPOCHS_ANNOTATION]);
}
