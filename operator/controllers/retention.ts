// The reclaim policy of a class's PersistentVolumes, which decides whether the data outlives their claims.
import type { V1PersistentVolume } from '@kubernetes/client-node';
import type { ClassRecord } from '../decisions/class-record.js';
import { allServersOf } from '../decisions/epochs.js';
import { positionOf } from '../decisions/lineage.js';
import { no, type Verdict } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { CLASS_LABEL, labelOf, objectName, REGION_LABEL } from '../objects/names.js';
import { claimName } from '../objects/workloads.js';
import { type LocalContext, ofClass } from './context.js';

type Volume = Wire<V1PersistentVolume>;

/** The policy that a volume had before Ramet retained it. */
const OWN_POLICY_ANNOTATION: string = 'ramet.dev/reclaim-policy';
/** Tells the volumes of a class from those that an earlier class of the same name left behind. */
const ORIGIN_ANNOTATION: string = 'ramet.dev/origin';

/** A value of null takes the label or annotation off. */
interface VolumeChange {
  readonly policy: string | undefined;
  readonly labels: Readonly<Record<string, string | null>>;
  readonly annotations: Readonly<Record<string, string | null>>;
}

function policyOf({ spec }: Volume): string | undefined {
  return spec?.persistentVolumeReclaimPolicy;
}

function ownPolicyOf(volume: Volume): string | undefined {
  const saved = volume.metadata.annotations?.[OWN_POLICY_ANNOTATION];
  return policyOf(volume) === 'Retain' && saved !== undefined ? saved : policyOf(volume);
}

function originOf(record: ClassRecord | undefined): string | undefined {
  return positionOf(record?.lineage)?.origin;
}

function volumesOfClass({ cluster, settings }: LocalContext, className: string): Volume[] {
  return ofClass(cluster.volumes, className).filter(({ spec }) => spec?.claimRef?.namespace === settings.namespace);
}

async function change({ cluster }: LocalContext, volume: Volume, { policy, ...metadata }: VolumeChange): Promise<void> {
  const isAsWanted = (field: 'labels' | 'annotations'): boolean =>
    Object.entries(metadata[field]).every(([key, value]) => (volume.metadata[field]?.[key] ?? null) === value);
  if (policyOf(volume) === policy && isAsWanted('labels') && isAsWanted('annotations')) return;
  await cluster.volumes.patch(volume, { metadata, spec: { persistentVolumeReclaimPolicy: policy } });
}

/** Labels the volumes that a class uses. Under Retain it retains them, and under Delete they have their own policy. */
export async function keepVolumes(
  context: LocalContext,
  className: string,
  reclaimPolicy: 'Retain' | 'Delete',
): Promise<undefined> {
  const { cluster, records } = context;
  const record = records.get(className);
  // A class has no say in the fate of volumes whose record it has not taken up.
  if (record === undefined && reclaimPolicy === 'Delete') return;
  // A volume that has been given up must not be retained again while its claim lingers.
  const inUse = record && new Set(allServersOf(record).map((server) => claimName(className, server)));
  const claims = ofClass(cluster.claims, className).filter(({ metadata }) =>
    inUse ? inUse.has(metadata.name) : metadata.deletionTimestamp === undefined,
  );
  const origin = originOf(record);
  const failures: unknown[] = [];
  for (const claim of claims) {
    const volume = claim.spec?.volumeName ? await cluster.volumes.find(claim.spec.volumeName) : undefined;
    if (volume === undefined || volume.spec?.claimRef?.uid !== claim.metadata.uid) continue;
    const ownPolicy = ownPolicyOf(volume);
    const policy = reclaimPolicy === 'Retain' ? 'Retain' : ownPolicy;
    await change(context, volume, {
      policy,
      labels: { [CLASS_LABEL]: className, [REGION_LABEL]: labelOf(claim, REGION_LABEL) ?? null },
      annotations: {
        [OWN_POLICY_ANNOTATION]: policy === ownPolicy ? null : (ownPolicy ?? null),
        ...(origin && { [ORIGIN_ANNOTATION]: origin }),
      },
    }).catch((error: unknown) => failures.push(error));
  }
  if (failures.length > 0) throw failures[0];
}

/**
 * Gives volumes their own policy back, before Ramet deletes their claims: those of one claim, or else all of the
 * class's. That includes the disks that were replaced under the same claim name, which would be left with old data.
 */
export async function giveUpVolumes(
  context: LocalContext,
  className: string,
  record: ClassRecord | undefined,
  onlyClaimName?: string,
): Promise<void> {
  const origin = originOf(record);
  for (const volume of volumesOfClass(context, className)) {
    const { name = '', uid } = volume.spec?.claimRef ?? {};
    if (onlyClaimName !== undefined && name !== onlyClaimName) continue;
    const isClaimed = ofClass(context.cluster.claims, className).some(({ metadata }) => metadata.uid === uid);
    const isOfRecord = origin !== undefined && volume.metadata.annotations?.[ORIGIN_ANNOTATION] === origin;
    if (!isClaimed && !(isOfRecord && volume.status?.phase === 'Released')) continue;
    await change(context, volume, {
      policy: ownPolicyOf(volume),
      labels: { [CLASS_LABEL]: null, [REGION_LABEL]: null },
      annotations: { [OWN_POLICY_ANNOTATION]: null, [ORIGIN_ANNOTATION]: null },
    });
  }
}

/** Why a class with no record gets no first plan, if volumes of its name are kept here, with or without their claims. */
export function refuseOverVolumes(context: LocalContext, className: string): Verdict | undefined {
  const { namespace } = context.settings;
  const selector = `-l ${CLASS_LABEL}=${className}`;
  const refuse = (what: string, discard: string): Verdict => {
    const cause = `This class has ${what}, but the record of their plan is gone or older than they, and another plan would misread them.`;
    const secret = `${namespace}/${objectName(className, 'config')}`;
    return no('RecordLost', `${cause} Restore Secret ${secret} from a backup, or destroy the data with: ${discard}`);
  };
  if (ofClass(context.cluster.claims, className).length > 0) {
    const annotate = `kubectl annotate pvc -n ${namespace} ${selector} ramet.dev/allow-deletion=true`;
    return refuse('volumes', `${annotate} && kubectl delete pvc,statefulset -n ${namespace} ${selector}`);
  }
  if (!volumesOfClass(context, className).some((volume) => policyOf(volume) === 'Retain')) return undefined;
  const patch = `kubectl patch -p '{"spec":{"persistentVolumeReclaimPolicy":"Delete"}}'`;
  return refuse('retained PersistentVolumes', `kubectl get pv ${selector} -o name | xargs ${patch}`);
}
