import type { V1Secret } from '@kubernetes/client-node';
import type { Wire } from '../kubernetes/kinds.js';

/** Kubernetes' limit on all of a Secret's values together. */
export const SECRET_BYTES_MAX: number = 2 ** 20;

/** Kubernetes would refuse the object. Nothing was written, and the message has the cause and the fix. */
export class TooLargeError extends Error {}

export function toKibibytes(sizeBytes: number): string {
  return `${Math.ceil(sizeBytes / 1024)} KiB`;
}

export function encodeSecretData(data: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, Buffer.from(value).toString('base64')]));
}

/** Empty where the Secret or the key is missing. */
export function readSecretValue(secret: Pick<V1Secret, 'data'> | undefined, key: string): string {
  return Buffer.from(secret?.data?.[key] ?? '', 'base64').toString();
}

export function secretBytes({ data = {} }: Wire<V1Secret>): number {
  return Object.values(data).reduce((sum, value) => sum + Buffer.byteLength(value, 'base64'), 0);
}
