import { hash } from 'node:crypto';
import { isValidS3Name } from '../../proto/s3-name.js';
import { whileInReach } from '../edge/core/while-in-reach.js';
import { foreignBucket, type Intent, noSuchBucket, type Principal } from './directory.js';
import { textElement } from './documents/xml.js';
import type { Services } from './operation.js';
import { S3Error } from './s3-error.js';

export interface OpenBucket {
  readonly id: string;
  readonly name: string;
  /** Throws if the credentials have been revoked since, as they may be while a slow body arrives. */
  checkAccess(): void;
  /** Must have resolved after a write and before its acknowledgement. Rejects if the bucket has been deleted. */
  confirm(): Promise<void>;
}

/** Clients expect 64 hex digits. */
export function canonicalId({ ownerId }: Principal): string {
  return hash('sha256', ownerId);
}

/** All that a caller can see is its own. */
export function ownerFields(principal: Principal): string[] {
  return [textElement('ID', canonicalId(principal)), textElement('DisplayName', principal.ownerId)];
}

export function bucketInFlux(): S3Error {
  return new S3Error('OperationAborted', 'Another request is making, deleting or writing to this bucket. Try again.');
}

/** The only way to a bucket's id, for a copy's source too. */
export async function openBucket(
  { directory, registry, edge, view }: Services,
  principal: Principal,
  name: string,
  intent: Intent,
  expectedOwner?: string,
): Promise<OpenBucket> {
  const checkAccess = (): void => directory.screen(principal, name, intent);
  checkAccess();
  if (view && intent === 'write') view.session.checkAccess = checkAccess;
  if (expectedOwner !== undefined && expectedOwner !== canonicalId(principal)) {
    throw new S3Error('AccessDenied', 'The bucket does not have the expected owner.');
  }
  const { bucket, account } = directory.current(principal, intent);
  if (bucket?.name === name) return { id: bucket.id, name, checkAccess, confirm: () => Promise.resolve() };

  const find = (): ReturnType<typeof registry.find> => registry.find(name);
  const entry = isValidS3Name(name)
    ? await whileInReach(edge, find, () => registry.lastKnown(name) ?? find())
    : undefined;
  if (!entry) throw directory.bucket(name) ? foreignBucket() : noSuchBucket(name);
  if (entry.accountId !== account?.id) throw foreignBucket();
  const confirm = async (): Promise<void> => {
    // The core confirms the bucket of an update when it commits it.
    if (view && !view.hasWrittenToCore) return;
    const exists = await registry.confirm(name, entry.id);
    if (exists === 'contended')
      throw new S3Error('InternalError', `${bucketInFlux().message} The write may have taken effect.`);
    if (!exists) throw new S3Error('NoSuchBucket', 'The bucket was deleted during the request.');
  };
  return { id: entry.id, name, checkAccess, confirm };
}
