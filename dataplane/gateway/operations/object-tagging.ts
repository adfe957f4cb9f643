import type { Tag } from '../../../proto/generated/ramet/v1/object.js';
import { encodeTags } from '../../objects/stored-object.js';
import { objectKey } from '../../store/bucket-keys.js';
import type { OpenBucket } from '../bucket-access.js';
import { requireApplied } from '../conditions.js';
import { OBJECT_TAGS_MAX, parseTagging, renderTagging } from '../documents/tags.js';
import { xmlReply } from '../documents/xml.js';
import { XmlBody } from '../documents/xml-body.js';
import { type Call, inBucket, NO_CONTENT, OK, type Operation } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import { noSuchKey } from '../s3-error.js';

const ADDRESS = { target: 'object', selector: 'tagging', parameters: ['versionId'] } as const;

async function setTags({ store, request }: Call, bucket: OpenBucket, tags: readonly Tag[]): Promise<void> {
  bucket.checkAccess();
  requireApplied(await store.annotate(objectKey(bucket.id, request.key), encodeTags(tags)));
}

export const TAGGING_OPERATIONS: readonly Operation[] = [
  {
    ...ADDRESS,
    name: 'GetObjectTagging',
    method: 'GET',
    prepare: (call) =>
      inBucket(call, async ({ id }) => {
        const object = await call.reader.head(id, call.request.key);
        if (!object) throw noSuchKey();
        return xmlReply(renderTagging(object.tags));
      }),
  },
  {
    ...ADDRESS,
    name: 'PutObjectTagging',
    method: 'PUT',
    headers: PAYLOAD_HEADERS,
    takesBody: true,
    prepare(call) {
      const body = new XmlBody(call, 'Tagging');
      return {
        bufferBytes: body.bufferBytes,
        async run(exchange) {
          const bucket = await call.openBucket();
          await setTags(call, bucket, parseTagging(await body.read(exchange), OBJECT_TAGS_MAX));
          return OK;
        },
      };
    },
  },
  {
    ...ADDRESS,
    name: 'DeleteObjectTagging',
    method: 'DELETE',
    prepare: (call) => inBucket(call, (bucket) => setTags(call, bucket, []).then(() => NO_CONTENT)),
  },
];
