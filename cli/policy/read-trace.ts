import { get, type IncomingMessage, type RequestOptions } from 'node:http';
import type { EdgeTrace } from '../../dataplane/edge/edge-status.js';
import { CommandError } from '../errors.js';

export const TRACE_TIMEOUT_MS: number = 10_000;
const TRACE_BYTES_MAX: number = 16 * 2 ** 20;

/** A failure of the connection is thrown as it is, for the caller to explain. */
export async function readTrace(url: string, options: RequestOptions = {}): Promise<EdgeTrace> {
  const signal = AbortSignal.timeout(TRACE_TIMEOUT_MS);
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    get(url, { ...options, signal }, resolve).on('error', reject);
  });
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += chunk;
    if (text.length > TRACE_BYTES_MAX) break;
  }
  if (response.statusCode === 503)
    throw new CommandError(
      text
        .slice(0, 1000)
        .replace(/\p{Cc}/gu, ' ')
        .trim(),
    );
  try {
    const trace = JSON.parse(text) as EdgeTrace;
    if (Array.isArray(trace.waits)) return trace;
  } catch {}
  throw new Error(`it answers with status ${response.statusCode} and no trace`);
}
