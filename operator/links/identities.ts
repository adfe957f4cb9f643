import { type Identity, nameOf } from '../../links/identity.js';
import type { ClassRecord } from '../decisions/class-record.js';
import { allServersOf, gatewayRegionsOf } from '../decisions/epochs.js';

/** Each kind of pod that the class has, once. */
export function identitiesOf(record: ClassRecord): Identity[] {
  const { className } = record.running.plan;
  const lingering = record.retired.filter(({ awaitedRevision }) => awaitedRevision !== undefined);
  const identities: Identity[] = [
    ...[...allServersOf(record), ...lingering].map(({ role, region }) => ({ role, region, className })),
    ...gatewayRegionsOf(record).map(({ name }): Identity => ({ role: 'gateway', region: name, className })),
  ];
  return [...new Map(identities.map((identity) => [nameOf(identity), identity])).values()];
}
