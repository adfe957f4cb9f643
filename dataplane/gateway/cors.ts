import type { CorsRule, CorsRules } from '../../proto/generated/ramet/v1/bucket.js';
import { isValidS3Name } from '../../proto/s3-name.js';
import type { BucketEntry } from '../buckets/bucket-records.js';
import type { BucketRegistry } from '../buckets/bucket-registry.js';
import type { BucketSetting } from '../buckets/bucket-setting.js';
import type { EdgeClient } from '../edge/core/edge-client.js';
import { whileInReach } from '../edge/core/while-in-reach.js';
import { SLOW_DOWN } from './admission.js';
import type { Directory } from './directory.js';
import type { Reply } from './reply.js';
import { S3Error } from './s3-error.js';
import type { S3Request } from './s3-request.js';

const RULES_MAX_AGE_MS: number = 5000;
/** Anyone can cause one, with no signature, by making up a name. */
const LOOKUPS_MAX: number = 128;
const VARY: string = 'Origin, Access-Control-Request-Headers, Access-Control-Request-Method';

/** A pattern has at most one `*`. */
function matches(pattern: string, text: string): boolean {
  const [start = '', end] = pattern.toLowerCase().split('*');
  const lower = text.toLowerCase();
  return end === undefined
    ? lower === start
    : lower.length >= start.length + end.length && lower.startsWith(start) && lower.endsWith(end);
}

function grant(
  rules: readonly CorsRule[],
  origin: string,
  method: string,
  headerNames: readonly string[],
): Reply['headers'] | undefined {
  const rule = rules.find(
    ({ allowedOrigins, allowedMethods, allowedHeaders }) =>
      allowedMethods.includes(method) &&
      allowedOrigins.some((pattern) => matches(pattern, origin)) &&
      headerNames.every((name) => allowedHeaders.some((pattern) => matches(pattern, name))),
  );
  if (!rule) return undefined;
  const isPublic = rule.allowedOrigins.includes('*');
  const headers = {
    origin: isPublic ? '*' : origin,
    credentials: isPublic ? '' : 'true',
    methods: rule.allowedMethods.join(', '),
    headers: headerNames.join(', '),
  };
  const all = [
    ...Object.entries(headers).map(([name, value]) => [`access-control-allow-${name}`, value]),
    ['access-control-expose-headers', rule.exposeHeaders.join(', ')],
    ['access-control-max-age', String(rule.maxAgeSeconds ?? '')],
    ['vary', VARY],
  ];
  return Object.fromEntries(all.filter(([, value]) => value !== ''));
}

/** Tells browsers what a bucket's rules let other sites do. It grants no access: requests are still signed. */
export class Cors {
  readonly #directory: Directory;
  readonly #registry: BucketRegistry;
  readonly #setting: BucketSetting<CorsRules>;
  readonly #edge: EdgeClient | undefined;
  #lookups = 0;

  constructor(directory: Directory, registry: BucketRegistry, setting: BucketSetting<CorsRules>, edge?: EdgeClient) {
    this.#edge = edge;
    this.#directory = directory;
    this.#registry = registry;
    this.#setting = setting;
  }

  /** To add to any reply, an error too. Never rejects: without them a browser withholds the reply, which is safe. */
  headersFor({ sentHeaders, method, bucketName }: S3Request): Promise<Reply['headers']> | undefined {
    const origin = sentHeaders.get('origin');
    if (origin === undefined || method === 'OPTIONS' || bucketName === '') return undefined;
    const judged = sentHeaders.get('access-control-request-method') ?? method;
    return this.#rulesOf(bucketName).then(
      (rules) => grant(rules, origin, judged, []) ?? (rules.length > 0 ? { vary: VARY } : {}),
      () => ({}),
    );
  }

  async preflight({ sentHeaders, bucketName }: S3Request): Promise<Reply> {
    const [origin, method] = [sentHeaders.get('origin'), sentHeaders.get('access-control-request-method')];
    if (!origin || !method)
      throw new S3Error('BadRequest', 'OPTIONS needs the headers Origin and Access-Control-Request-Method.');
    const headerNames =
      sentHeaders
        .get('access-control-request-headers')
        ?.toLowerCase()
        .match(/[^\s,]+/g) ?? [];
    const headers = grant(await this.#rulesOf(bucketName), origin, method, headerNames);
    if (headers) return { status: 200, headers };
    throw new S3Error(
      'AccessForbidden',
      "None of the bucket's CORS rules allows this origin, method and these headers.",
    );
  }

  async #rulesOf(name: string): Promise<readonly CorsRule[]> {
    const declared = this.#directory.bucket(name);
    const bucket = declared ?? (await this.#lookUp(name));
    if (!bucket) return [];
    const read = (): Promise<CorsRules | undefined> => this.#setting.get(bucket.id, RULES_MAX_AGE_MS);
    return (await whileInReach(this.#edge, read, () => this.#setting.lastKnown(bucket.id)))?.rules ?? [];
  }

  async #lookUp(name: string): Promise<BucketEntry | undefined> {
    if (!this.#directory.hasAccounts || !isValidS3Name(name)) return undefined;
    if (this.#lookups >= LOOKUPS_MAX) throw SLOW_DOWN;
    this.#lookups++;
    return whileInReach(
      this.#edge,
      () => this.#registry.find(name),
      () => this.#registry.lastKnown(name),
    ).finally(() => this.#lookups--);
  }
}
