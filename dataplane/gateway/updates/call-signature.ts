import { createHmac, hash } from 'node:crypto';

export const SIGNATURE_FIELDS = {
  key: 'ramet-access-key-id',
  time: 'ramet-time',
  signature: 'ramet-signature',
} as const;

/** As updates.proto describes it. */
export function signCall(secretAccessKey: string, path: string, time: string, request: Uint8Array): string {
  const text = ['RAMET1', path, time, hash('sha256', request)].join('\n');
  return createHmac('sha256', secretAccessKey).update(text).digest('hex');
}
