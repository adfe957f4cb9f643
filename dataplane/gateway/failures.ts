import type { Logger } from 'pino';
import { NewerFormatError } from '../objects/stored-object.js';
import { StoreError } from '../store/key-value-store.js';
import { UploadClosedError } from '../uploads/multipart-upload.js';
import { SLOW_DOWN } from './admission.js';
import type { Reply } from './reply.js';
import { errorReply, S3Error } from './s3-error.js';

/** An outage fails every request in the same way, and must not flood the log. */
const LOG_INTERVAL_MS: number = 1000;

export function toS3Error(error: unknown, method: string): S3Error {
  if (error instanceof S3Error) return error;
  if (error instanceof UploadClosedError) return new S3Error('NoSuchUpload', error.message);
  if (error instanceof NewerFormatError) return new S3Error('InternalError', error.message);
  const writes = method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS';
  const doubt = writes ? ' The write may or may not take effect: read the key to find out.' : '';
  if (!(error instanceof StoreError)) {
    return new S3Error('InternalError', `The gateway failed; its log has the cause.${doubt}`);
  }
  if (error.code === 'Busy') return new S3Error('SlowDown', error.message, SLOW_DOWN.headers);
  const cause = error.message.replace(/\.$/, '');
  return error.code === 'Unavailable'
    ? new S3Error('ServiceUnavailable', `The store is unavailable (${cause}).${doubt}`)
    : new S3Error('InternalError', `The outcome is unknown (${cause}).${doubt}`);
}

/** Never logs the URL or the headers: either can hold a signature, which is as good as a key until it expires. */
export class FailureReporter {
  readonly #logger: Logger;
  readonly #failures: Map<string, { loggedAtMs: number; count: number }> = new Map();

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  refuse(error: unknown, method: string, requestId: string): Reply {
    const refusal = toS3Error(error, method);
    const reply = errorReply(refusal, requestId);
    if (reply.status === 500 || reply.status === 503) this.log(error, method, requestId);
    else this.#logger.debug({ requestId, method, code: refusal.code }, 'Refused a request');
    return reply;
  }

  log(error: unknown, method: string, requestId: string): void {
    const { code } = toS3Error(error, method);
    const expected = error instanceof S3Error || error instanceof StoreError || error instanceof NewerFormatError;
    const kind = expected ? code : 'unexpected';
    const failures = this.#failures.get(kind) ?? { loggedAtMs: Number.NEGATIVE_INFINITY, count: 0 };
    this.#failures.set(kind, failures);
    failures.count++;
    if (performance.now() - failures.loggedAtMs < LOG_INTERVAL_MS) return;
    const fields = { requestId, method, code, count: failures.count };
    this.#failures.set(kind, { loggedAtMs: performance.now(), count: 0 });
    if (expected) this.#logger.warn({ ...fields, cause: error.message }, 'Could not serve requests');
    else this.#logger.error({ ...fields, err: error }, 'Failed on requests');
  }
}
