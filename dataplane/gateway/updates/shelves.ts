import { isValidS3Name } from '../../../proto/s3-name.js';
import type { Shelf } from '../../edge/core/kept-updates.js';
import type { UpdateName } from '../../edge/core/progress.js';
import { parseUpdateId } from '../../edge/core/public-update-id.js';
import { foreignBucket, type Intent, noSuchBucket, type Principal } from '../directory.js';
import type { Services } from '../operation.js';
import { S3Error } from '../s3-error.js';

/** An account's bucket need not exist any more: what was kept of it belongs to the account. */
export function shelfOf({ directory }: Services, principal: Principal, bucketName: string, intent: Intent): Shelf {
  directory.screen(principal, bucketName, intent);
  if (principal.bucket && principal.bucket.name !== bucketName) throw foreignBucket();
  if (!principal.bucket && !isValidS3Name(bucketName)) throw noSuchBucket(bucketName);
  return { ownerId: principal.ownerId, bucketName };
}

export function readUpdateId(shelf: Shelf, text: string): UpdateName {
  const name = parseUpdateId(shelf, text);
  if (name) return name;
  throw new S3Error('InvalidArgument', `That is not the id of an update of the bucket "${shelf.bucketName}".`);
}
