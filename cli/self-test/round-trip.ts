import { createHmac, hash, randomBytes } from 'node:crypto';
import { ALGORITHM } from '../../dataplane/gateway/signing/claim-v4.js';
import { deriveSigningKey } from '../../dataplane/gateway/signing/signature-v4.js';
import { CommandError } from '../errors.js';
import { waitUntil } from './wait-until.js';

const REQUEST_TIMEOUT_MS: number = 30_000;
/** One that travels with its record, and one that goes to the fragment servers. */
const SIZES_BYTES: readonly number[] = [1024, 1024 * 1024];

export interface Access {
  readonly bucketName: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly endpoints: readonly string[];
}

function sign(access: Access, method: string, url: URL): Record<string, string> {
  const timestamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const scope = `${timestamp.slice(0, 8)}/us-east-1/s3/aws4_request`;
  const [names, payloadHash] = ['host;x-amz-date', 'UNSIGNED-PAYLOAD'];
  const request = [method, url.pathname, '', `host:${url.host}`, `x-amz-date:${timestamp}`, '', names, payloadHash];
  const signature = createHmac('sha256', deriveSigningKey(access, scope))
    .update([ALGORITHM, timestamp, scope, hash('sha256', request.join('\n'))].join('\n'))
    .digest('hex');
  return {
    authorization: `${ALGORITHM} Credential=${access.accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`,
    'x-amz-date': timestamp,
    'x-amz-content-sha256': payloadHash,
  };
}

async function send(access: Access, endpoint: string, method: string, key: string, body?: Buffer): Promise<Buffer> {
  const url = new URL(`/${access.bucketName}/${key}`, endpoint);
  const options = { method, body, headers: sign(access, method, url), signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  const response = await fetch(url, options).catch((error: Error) => {
    throw new CommandError(`${method} ${url} got no answer: ${error.cause ?? error.message}`);
  });
  const reply = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw new CommandError(`${method} ${url} got ${response.status}: ${reply}`);
  return reply;
}

/** Writes through each endpoint, reads through the next, and deletes. */
export async function roundTrip(access: Access): Promise<void> {
  const { endpoints } = access;
  for (const [index, writer] of endpoints.entries()) {
    const reader = endpoints[(index + 1) % endpoints.length] ?? writer;
    for (const sizeBytes of SIZES_BYTES) {
      const [key, body] = [`${index}-${sizeBytes}`, randomBytes(sizeBytes)];
      await send(access, writer, 'PUT', key, body);
      // In an Eventual class, another region may take a moment to see it.
      await waitUntil(async () => {
        if (body.equals(await send(access, reader, 'GET', key))) return true;
        throw new CommandError(`${reader} gives other bytes than were written through ${writer}.`);
      });
      await send(access, writer, 'DELETE', key);
    }
  }
}
