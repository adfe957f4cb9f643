import { randomBytes } from 'node:crypto';
import { CommandError } from '../errors.js';
import { signRequest } from '../sign-request.js';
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

async function send(access: Access, endpoint: string, method: string, key: string, body?: Buffer): Promise<Buffer> {
  const url = new URL(`/${access.bucketName}/${key}`, endpoint);
  const options = {
    method,
    body,
    headers: signRequest(access, method, url),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  };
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
