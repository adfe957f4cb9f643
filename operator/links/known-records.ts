import type { Context } from '../controllers/context.js';
import type { ClassRecord } from '../decisions/class-record.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { CLASS_LABEL, labelOf, objectName } from '../objects/names.js';
import { readRecordSecret } from '../objects/record-objects.js';

export type LinkContext = Pick<Context, 'settings' | 'cluster' | 'records' | 'control' | 'signal'>;

const stored = new WeakMap<KubeObject, ClassRecord | undefined>();

/** Also those that are not open yet: a class that seemed to be gone would lose its certificates and its routes. */
export function knownRecords({ cluster, records, settings }: LinkContext): ClassRecord[] {
  const workloads = [...cluster.statefulSets.list(), ...cluster.deployments.list()];
  const names = new Set([
    ...records.classNames(),
    ...cluster.classes.list().map(({ metadata }) => metadata.name),
    ...workloads.flatMap((it) => labelOf(it, CLASS_LABEL) ?? []),
  ]);
  const read = (className: string): ClassRecord | undefined => {
    const secret = cluster.secrets.get(objectName(className, 'config'), settings.namespace);
    try {
      if (secret !== undefined && !stored.has(secret)) stored.set(secret, readRecordSecret(secret));
    } catch {
      // The class's own controller says why it cannot be read.
    }
    return secret && stored.get(secret);
  };
  return [...names].sort().flatMap((className) => records.get(className) ?? read(className) ?? []);
}
