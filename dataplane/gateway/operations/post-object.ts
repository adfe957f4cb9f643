import { INLINE_BODY_MAX_BYTES } from '../../store/key-value-store.js';
import { openBucket } from '../bucket-access.js';
import { type Form, parseForm } from '../documents/parse-form.js';
import { malformedXml, parseXml } from '../documents/parse-xml.js';
import { OBJECT_TAGS_MAX, parseTagging } from '../documents/tags.js';
import { element, textElement, xmlReply } from '../documents/xml.js';
import { storeObject } from '../incoming-object.js';
import { checksumHeaders, headersToStore, OBJECT_HEADERS, STANDARD_HEADERS } from '../object-headers.js';
import type { Services, Work } from '../operation.js';
import { PAYLOAD_HEADERS, Payload } from '../payload.js';
import type { Reply } from '../reply.js';
import { notImplemented, S3Error } from '../s3-error.js';
import { checkKey, type Fields, locationOf, type S3Request, toHeaderValue, uriEncode } from '../s3-request.js';
import { UNSIGNED_PAYLOAD } from '../signing/authentication.js';
import { type PostGrant, verifyPost } from '../signing/post-policy.js';
import { checkHeaders } from '../unhonoured-headers.js';

const NAME: string = 'PostObject';
const EXPECTED_OWNER: string = 'x-amz-expected-bucket-owner';

/** The fields that a PUT would have sent as headers. */
function headersOf(fields: Fields): Fields {
  const named = [...fields].map(([name, text]) => [name === 'acl' ? 'x-amz-acl' : name, text] as const);
  const kept = named.filter(([name]) => /^(x-amz-|x-ramet-|if-|content-md5$)/.test(name) || STANDARD_HEADERS.has(name));
  const misplaced = kept.find(([name]) => name.startsWith('x-ramet-'));
  if (misplaced) throw notImplemented(`The form field ${misplaced[0]}`, 'Send it as a header.');
  const headers = new Map(kept.map(([name, text]) => [name, toHeaderValue(name, text)]));
  const honoured = [...OBJECT_HEADERS.filter((name) => name !== 'x-amz-tagging'), ...PAYLOAD_HEADERS];
  checkHeaders({ name: NAME, headers: honoured }, headers);
  return headers.set('transfer-encoding', 'chunked');
}

async function* withinRange(file: Form['file'], { minBytes, maxBytes }: PostGrant): AsyncGenerator<Uint8Array> {
  let sizeBytes = 0;
  for await (const chunk of file) {
    sizeBytes += chunk.length;
    if (sizeBytes > maxBytes) throw new S3Error('EntityTooLarge', `The policy allows at most ${maxBytes} bytes.`);
    yield chunk;
  }
  if (sizeBytes < minBytes) throw new S3Error('EntityTooSmall', `The policy needs at least ${minBytes} bytes.`);
}

function successReply(fields: Fields, stored: Readonly<Record<'Location' | 'Bucket' | 'Key' | 'ETag', string>>): Reply {
  const headers = { etag: stored.ETag, location: stored.Location };
  const redirect = fields.get('success_action_redirect') ?? fields.get('redirect') ?? '';
  if (/^https?:/i.test(redirect) && URL.canParse(redirect)) {
    const url = new URL(redirect);
    const added = `bucket=${uriEncode(stored.Bucket)}&key=${uriEncode(stored.Key)}&etag=${uriEncode(stored.ETag)}`;
    url.search = url.search ? `${url.search}&${added}` : added;
    return { status: 303, headers: { ...headers, location: url.href } };
  }
  const status = fields.get('success_action_status');
  if (status !== '201') return { status: status === '200' ? 200 : 204, headers };
  return {
    ...xmlReply(
      element(
        'PostResponse',
        Object.entries(stored).map(([name, value]) => textElement(name, value)),
      ),
      headers,
    ),
    status: 201,
  };
}

/** An upload from a browser's form. What signs it is in the body, so it takes its slot before it is known to be signed. */
export function postObject(request: S3Request, services: Services): Work {
  const { bucketName, headers: sent } = request;
  checkHeaders({ name: NAME }, sent);
  return {
    bufferBytes: INLINE_BODY_MAX_BYTES,
    async run(exchange) {
      const form = await parseForm(sent.get('content-type') ?? '', exchange.body);
      const key = form.fields.get('key');
      if (!key) throw new S3Error('InvalidArgument', 'The form needs a field "key", before its file.');
      checkKey(key);
      const fields = new Map([...form.fields, ['bucket', bucketName]]);
      const grant = verifyPost(fields, services.directory, Date.now());
      const headers = headersOf(fields);
      const expectedOwner = sent.get(EXPECTED_OWNER) ?? fields.get(EXPECTED_OWNER);
      const bucket = await openBucket(services, grant.principal, bucketName, 'write', expectedOwner);
      const tagging = await parseXml([Buffer.from(fields.get('tagging') ?? '')]);
      if (tagging && tagging.name !== 'Tagging') throw malformedXml('the root of "tagging" must be Tagging');
      const template = {
        headers: headersToStore(headers),
        tags: tagging ? parseTagging(tagging, OBJECT_TAGS_MAX) : [],
      };
      const payload = new Payload(headers, UNSIGNED_PAYLOAD);
      const incoming = { bucket, payload, source: withinRange(form.file, grant), exchange };
      const { object, expiry } = await storeObject(services, incoming, key, template, { kind: 'always' });
      const location = locationOf(request, key, exchange.isSecure);
      const reply = successReply(fields, {
        Location: location,
        Bucket: bucketName,
        Key: key,
        ETag: `"${object.etag}"`,
      });
      return { ...reply, headers: { ...reply.headers, ...checksumHeaders(object.checksum), ...expiry } };
    },
  };
}
