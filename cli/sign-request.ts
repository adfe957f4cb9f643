import { createHmac, hash } from 'node:crypto';
import { ALGORITHM } from '../dataplane/gateway/signing/claim-v4.js';
import { deriveSigningKey } from '../dataplane/gateway/signing/signature-v4.js';
import type { AccessKey } from '../dataplane/gateway/updates/updates-client.js';

/** The headers of Signature Version 4. The URL's query must be in order of name, with an `=` in each parameter. */
export function signRequest(key: AccessKey, method: string, url: URL): Record<string, string> {
  const timestamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = `${timestamp.slice(0, 8)}/us-east-1/s3/aws4_request`;
  const [names, payloadHash] = ['host;x-amz-date', 'UNSIGNED-PAYLOAD'];
  const headers = [`host:${url.host}`, `x-amz-date:${timestamp}`, ''];
  const request = [method, url.pathname, url.search.slice(1), ...headers, names, payloadHash];
  const signature = createHmac('sha256', deriveSigningKey(key, scope))
    .update([ALGORITHM, timestamp, scope, hash('sha256', request.join('\n'))].join('\n'))
    .digest('hex');
  return {
    authorization: `${ALGORITHM} Credential=${key.accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`,
    'x-amz-date': timestamp,
    'x-amz-content-sha256': payloadHash,
  };
}
