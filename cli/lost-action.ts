import { once } from 'node:events';
import { get as getPlain, type IncomingMessage } from 'node:http';
import { get as getSecure } from 'node:https';
import { text } from 'node:stream/consumers';
import { LOST_SELECTOR, type LostObject, type LostPage } from '../dataplane/gateway/operations/list-lost.js';
import { messageOf } from '../operator/error-message.js';
import { escapeControls } from '../policy/policy-error.js';
import { type BucketAccess, readAuthorities, readBucketAccess } from './bucket-flags.js';
import { CommandError } from './errors.js';
import type { LostFlags } from './lost.js';
import { alignColumns } from './plan-words.js';
import { signRequest } from './sign-request.js';

const REQUEST_TIMEOUT_MS: number = 60_000;

async function send(access: BucketAccess, url: URL): Promise<{ readonly status: number; readonly body: string }> {
  const options = { headers: signRequest(access, 'GET', url), signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  const request =
    url.protocol === 'http:' ? getPlain(url, options) : getSecure(url, { ...options, ca: readAuthorities() });
  try {
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    const isJson = response.headers['content-type'] === 'application/json';
    return {
      status: response.statusCode === 200 && !isJson ? 0 : (response.statusCode ?? 0),
      body: await text(response),
    };
  } catch (error) {
    throw new CommandError(
      `${url.origin} did not answer: ${messageOf(error)}. Check that it is a gateway of the class.`,
    );
  }
}

async function readPage(access: BucketAccess, token: string): Promise<LostPage> {
  const query = `continuation-token=${encodeURIComponent(token)}&${LOST_SELECTOR}=`;
  const { status, body } = await send(access, new URL(`/${encodeURIComponent(access.bucket)}?${query}`, access.url));
  if (status === 200) return JSON.parse(body) as LostPage;
  const reason =
    /<Message>([^<]{1,1024})<\/Message>/.exec(body)?.[1] ?? 'It does not answer as a gateway of Ramet does.';
  throw new CommandError(
    `${access.url.origin} did not list the lost objects. ${escapeControls(reason.replaceAll('&quot;', '"'))}`,
  );
}

function printTable(objects: readonly LostObject[]): void {
  // A key is anybody's text, and must not steer the terminal.
  const rows = objects.map(({ lastModified, sizeBytes, key }) => [
    lastModified,
    String(sizeBytes),
    escapeControls(key),
  ]);
  process.stdout.write(`${alignColumns([['WRITTEN', 'BYTES', 'KEY'], ...rows], 1, 2).join('\n')}\n`);
}

export async function listLost(flags: LostFlags): Promise<void> {
  const access = readBucketAccess(flags);
  const found: LostObject[] = [];
  for (let token: string | undefined = ''; token !== undefined && found.length <= flags.limit; ) {
    const page: LostPage = await readPage(access, token);
    found.push(...page.objects);
    token = page.next;
  }
  const objects = found.slice(0, flags.limit);
  if (flags.output === 'json') process.stdout.write(`${JSON.stringify(objects, undefined, 2)}\n`);
  else if (objects.length > 0) printTable(objects);
  else process.stderr.write(`No object of the bucket ${access.bucket} is known to be lost.\n`);
  if (found.length > flags.limit)
    process.stderr.write(`These are the first ${flags.limit}. Raise --limit to see more.\n`);
}
