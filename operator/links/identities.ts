import { type Identity, nameOf } from '../../links/identity.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { regionsOf } from '../decisions/clusters.js';
import { gatewayRegionsOf, runningServersOf } from '../decisions/epochs.js';

/** Each kind of pod that the class has, once. */
export function identitiesOf(record: ClassRecord): Identity[] {
  const { className } = record.running.plan;
  const identities: Identity[] = [
    ...runningServersOf(record).map(({ role, region }) => ({ role, region, className })),
    ...gatewayRegionsOf(record).map(({ name }): Identity => ({ role: 'gateway', region: name, className })),
  ];
  return [...new Map(identities.map((identity) => [nameOf(identity), identity])).values()];
}

/**
 * A class's keys go only where its own record has the pods. A retired server whose region has left the record keeps the
 * certificate that it has.
 */
export function placeIdentities(
  record: ClassRecord,
  ownCluster: string,
): { readonly cluster: string; readonly identity: Identity }[] {
  const clusters = new Map(regionsOf(record).map(({ name, spec }) => [name, spec.cluster ?? ownCluster]));
  return identitiesOf(record).flatMap((identity) => {
    const cluster = clusters.get(identity.region);
    return cluster === undefined ? [] : { cluster, identity };
  });
}
