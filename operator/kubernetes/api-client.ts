import type { IncomingMessage } from 'node:http';
import { type RequestOptions, request } from 'node:https';
import { text } from 'node:stream/consumers';
import type { Connection } from './connection.js';

const REQUEST_TIMEOUT_MS: number = 15_000;
const TCP_KEEPALIVE_MS: number = 5000;

export class ApiError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof ApiError && codes.includes(error.code);
}

/** Whether trying again is likely to be enough: a lost race, an overloaded server or a broken connection. */
export function isPassing(error: unknown): boolean {
  if (error instanceof ApiError) return [401, 404, 409, 410, 429].includes(error.code) || error.code > 500;
  return (
    error instanceof Error &&
    'code' in error &&
    /^(E[A-Z_]+|ABORT_ERR)$/.test(String(error.code)) &&
    !String(error.code).startsWith('ERR_')
  );
}

/** The right to act. It ends with `signal`; `check` throws sooner, where the process slept past its end. */
export interface Mandate {
  readonly signal: AbortSignal;
  check(): void;
}

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

async function toApiError(response: IncomingMessage): Promise<ApiError> {
  const body = await text(response);
  try {
    return new ApiError(response.statusCode ?? 0, String((JSON.parse(body) as { message?: string }).message));
  } catch {
    return new ApiError(response.statusCode ?? 0, body.slice(0, 200));
  }
}

/** Plain JSON to and from the API server, with a deadline on everything. */
export class ApiClient {
  readonly #connection: Connection;
  readonly #mandate: Mandate | undefined;
  readonly #inFlight = new Set<AbortController>();

  constructor(connection: Connection, mandate?: Mandate) {
    this.#connection = connection;
    this.#mandate = mandate;
    mandate?.signal.addEventListener('abort', () => {
      for (const call of this.#inFlight) call.abort();
    });
  }

  /** A PATCH is a JSON merge patch. */
  send<Result>(method: Method, path: string, body?: object, timeoutMs: number = REQUEST_TIMEOUT_MS): Promise<Result> {
    return this.#call(method, path, body, timeoutMs, async (response) => JSON.parse(await text(response)) as Result);
  }

  async find<Result>(path: string, timeoutMs?: number): Promise<Result | undefined> {
    try {
      return await this.send<Result>('GET', path, undefined, timeoutMs);
    } catch (error) {
      if (hasCode(error, 404)) return undefined;
      throw error;
    }
  }

  /** Calls `onEvent` with each line of JSON, until the server ends the response. */
  watch<Event>(path: string, timeoutMs: number, onEvent: (event: Event) => void): Promise<void> {
    return this.#call('GET', path, undefined, timeoutMs, async (response) => {
      response.socket.setKeepAlive(true, TCP_KEEPALIVE_MS);
      let rest = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const lines = (rest + chunk).split('\n');
        rest = lines.pop() ?? '';
        for (const line of lines) onEvent(JSON.parse(line) as Event);
      }
    });
  }

  async #call<Result>(
    method: Method,
    path: string,
    body: object | undefined,
    timeoutMs: number,
    read: (response: IncomingMessage) => Promise<Result>,
  ): Promise<Result> {
    const call = new AbortController();
    const contentType = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const payload = body === undefined ? '' : JSON.stringify(body);
    const headers = {
      accept: 'application/json',
      'content-type': contentType,
      'content-length': Buffer.byteLength(payload),
      'user-agent': 'ramet',
    };
    const options: RequestOptions = { method, headers, signal: call.signal };
    await this.#connection.prepare(options);
    this.#mandate?.check();
    const timer = setTimeout(() => call.abort(), timeoutMs);
    this.#inFlight.add(call);
    try {
      const askedAtMs = performance.now();
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(`${this.#connection.server}${path}`, options, resolve).on('error', reject).end(payload);
      });
      this.#connection.onDate?.(response.headers.date, askedAtMs);
      if ((response.statusCode ?? 0) >= 300) throw await toApiError(response);
      return await read(response);
    } finally {
      clearTimeout(timer);
      this.#inFlight.delete(call);
    }
  }
}
