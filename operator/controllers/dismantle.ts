import { listNames } from '../../optimizer/problem.js';
import { readStoredRecord } from '../clusters/reopen.js';
import { type Verdict, yes } from '../decisions/verdict.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { objectName } from '../objects/names.js';
import { isRecordSecret } from '../objects/record-objects.js';
import { type LocalContext, ofClass } from './context.js';
import { giveUpVolumes, keepVolumes } from './retention.js';

/** Gives what it waits for, or undefined when all is gone. The record goes last, after the data that needs it. */
export async function dismantle(
  context: LocalContext,
  className: string,
  reclaimPolicy: 'Retain' | 'Delete',
  keepsRecord: boolean = reclaimPolicy === 'Retain',
): Promise<Verdict | undefined> {
  const { cluster, records, settings } = context;
  await records.close(className);
  if (reclaimPolicy === 'Retain') await keepVolumes(context, className, 'Retain');
  else await giveUpVolumes(context, className, await readStoredRecord(context, className));
  const removeAll = async <Item extends KubeObject>(collection: Collection<Item>): Promise<string[]> => {
    const items = ofClass(collection, className);
    for (const item of items) await collection.remove(item);
    return items.map(({ metadata }) => `${collection.kind.kind} ${metadata.name}`);
  };
  const left = [
    ...(await removeAll(cluster.deployments)),
    ...(await removeAll(cluster.statefulSets)),
    ...(await removeAll(cluster.services)),
    ...(await removeAll(cluster.budgets)),
    ...(await removeAll(cluster.plans)),
    ...(reclaimPolicy === 'Delete' ? await removeAll(cluster.claims) : []),
  ];
  if (left.length > 0) return yes('Dismantling', `Waiting for Kubernetes to remove ${listNames(left)}.`);
  if (keepsRecord) return undefined;
  const secret = await cluster.secrets.find(objectName(className, 'config'), settings.namespace);
  if (secret !== undefined && isRecordSecret(secret)) await cluster.secrets.remove(secret);
  return undefined;
}
