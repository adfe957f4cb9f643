import { forEachConcurrently } from '../../concurrency/for-each.js';
import { objectKey } from '../../store/bucket-keys.js';
import { StoreError } from '../../store/key-value-store.js';
import type { OpenBucket } from '../bucket-access.js';
import { conditionFor, requireApplied } from '../conditions.js';
import { malformedXml, type XmlElement } from '../documents/parse-xml.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { LIST_MAX_BYTES, XmlBody } from '../documents/xml-body.js';
import { toS3Error } from '../failures.js';
import type { Call, Operation } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import { S3Error } from '../s3-error.js';
import { checkKey, checkVersionId } from '../s3-request.js';
import { BYPASS_HEADER } from './write-object.js';

const KEYS_MAX: number = 1000;
const DELETES_AT_ONCE: number = 128;

interface Target {
  readonly key: string;
  readonly versionId: string | undefined;
  readonly etag: string | undefined;
}

function parseTargets(root: XmlElement): Target[] {
  const objects = root.only(['Object', 'Quiet']).all('Object');
  if (objects.length === 0 || objects.length > KEYS_MAX) throw malformedXml(`Delete takes 1 to ${KEYS_MAX} of Object`);
  return objects.map((object) => {
    object.only(['Key', 'VersionId', 'ETag'], ['LastModifiedTime', 'Size']);
    const key = object.required('Key').value;
    if (key === '') throw malformedXml('a Key is empty');
    return { key, versionId: object.optional('VersionId')?.value || undefined, etag: object.optional('ETag')?.value };
  });
}

/** Resolves to the targets that failed. */
async function deleteAll(
  { store }: Call,
  bucket: OpenBucket,
  targets: readonly Target[],
): Promise<Map<Target, S3Error>> {
  const failures = new Map<Target, S3Error>();
  let outage: StoreError | undefined;
  await forEachConcurrently(targets, DELETES_AT_ONCE, async (target) => {
    try {
      // Or each further batch would wait out a deadline of its own.
      if (outage) throw outage;
      checkKey(target.key);
      checkVersionId(target.versionId);
      const condition = conditionFor(store, new Map(target.etag === undefined ? [] : [['if-match', target.etag]]));
      requireApplied(await store.delete(objectKey(bucket.id, target.key), condition));
    } catch (error) {
      if (error instanceof StoreError) outage = error;
      else if (!(error instanceof S3Error)) throw error;
      failures.set(target, toS3Error(error, 'POST'));
    }
  });
  // Clients retry a failed request, and mostly not a failed key.
  if (outage && failures.size === targets.length) throw outage;
  return failures;
}

export const deleteObjects: Operation = {
  name: 'DeleteObjects',
  method: 'POST',
  target: 'bucket',
  selector: 'delete',
  headers: [BYPASS_HEADER, ...PAYLOAD_HEADERS],
  takesBody: true,
  prepare(call) {
    const body = new XmlBody(call, 'Delete', LIST_MAX_BYTES);
    return {
      bufferBytes: body.bufferBytes,
      async run(exchange) {
        const bucket = await call.openBucket();
        const root = await body.read(exchange);
        const targets = parseTargets(root);
        const isQuiet = root.optional('Quiet')?.value.trim().toLowerCase() === 'true';
        bucket.checkAccess();
        const failures = await deleteAll(call, bucket, targets);
        const results = targets.map((target) => {
          const failure = failures.get(target);
          const fields = [textElement('Key', target.key), textElement('VersionId', target.versionId)];
          if (!failure) return isQuiet ? '' : element('Deleted', fields);
          return element('Error', [
            ...fields,
            textElement('Code', failure.code),
            textElement('Message', failure.message),
          ]);
        });
        return xmlReply(rootElement('DeleteResult', results));
      },
    };
  },
};
