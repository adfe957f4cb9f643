import { createHash, type X509Certificate } from 'node:crypto';
import { fragmentSeat, seatOf } from '../proto/seats.js';

/** No resolver knows these names. They are only ever compared. */
const DOMAIN: string = 'ramet.internal';
const CLASS_ROLES = ['acceptor', 'key-lookup', 'fragment-server', 'gateway', 'edge'] as const;
const SHARED_ROLES = ['probe', 'operator'] as const;

export type LinkRole = (typeof CLASS_ROLES)[number] | (typeof SHARED_ROLES)[number];

/** What a certificate vouches for. The pods of one role, region and class share it. */
export interface Identity {
  readonly role: LinkRole;
  /** For an operator, its cluster. */
  readonly region: string;
  /** Empty for a probe and an operator, which belong to no class. */
  readonly className: string;
}

export function probeIdentity(region: string): Identity {
  return { role: 'probe', region, className: '' };
}

export function operatorIdentity(cluster: string): Identity {
  return { role: 'operator', region: cluster, className: '' };
}

/** The one DNS name in its certificate. */
export function nameOf({ role, region, className }: Identity): string {
  return [role, region, ...(className === '' ? [] : [className]), DOMAIN].join('.');
}

export function parseName(name: string): Identity | undefined {
  const [, first, region = '', className = ''] =
    /^([a-z-]+)\.([a-z0-9-]+)(?:\.([a-z0-9-]+))?\.ramet\.internal$/.exec(name) ?? [];
  const role = (className === '' ? SHARED_ROLES : CLASS_ROLES).find((known) => known === first);
  return role && { role, region, className };
}

/** Undefined unless the certificate has exactly one name, and that is an identity's. */
export function identityIn({ subjectAltName = '' }: X509Certificate): Identity | undefined {
  return subjectAltName.startsWith('DNS:') ? parseName(subjectAltName.slice('DNS:'.length)) : undefined;
}

/** Whether `id` is that of a storage server of this role and region. */
export function mayBeServer({ role, region }: Identity, id: string): boolean {
  if (!/#\d+$/.test(id)) return false;
  if (role !== 'fragment-server') return (role === 'acceptor' || role === 'key-lookup') && seatOf(id) === region;
  return seatOf(id) === fragmentSeat(region, Number(/(\d+)#/.exec(id)?.[1]));
}

/** The TLS server name by which a relay finds one pod. `key` tells it from the others of its identity. */
export function routeName(identity: Identity, key: string): string {
  return `${createHash('sha256').update(key).digest('hex').slice(0, 16)}.${nameOf(identity)}`;
}
