import type { Directory, Principal } from '../directory.js';
import { S3Error } from '../s3-error.js';
import type { Fields } from '../s3-request.js';
import { checkNoSessionToken } from './authenticate.js';
import { signatureMismatch } from './authentication.js';
import { ALGORITHM, parseCredential } from './claim-v4.js';
import { isV2SignatureOf } from './signature-v2.js';
import { deriveSigningKey, isSignatureOf } from './signature-v4.js';

/** A form may have these without its policy's saying so. A checksum can only make it stricter. */
const FREE_FIELD: RegExp = /^(awsaccesskeyid|signature|x-amz-signature|policy|x-amz-checksum-.*|x-ignore-.*)$/;

export interface PostGrant {
  readonly principal: Principal;
  readonly minBytes: number;
  readonly maxBytes: number;
}

function invalidPolicy(cause: string): S3Error {
  return new S3Error('InvalidPolicyDocument', `Invalid Policy: ${cause}.`);
}

function denied(cause: string): S3Error {
  return new S3Error('AccessDenied', `Invalid according to Policy: ${cause}.`);
}

function verifySignature(fields: Fields, directory: Directory): Principal {
  const required = (name: string): string => {
    const value = fields.get(name);
    if (value === undefined) throw new S3Error('InvalidArgument', `The form needs a field "${name}", before its file.`);
    return value;
  };
  if (fields.has('x-amz-algorithm') || fields.has('x-amz-credential')) {
    if (required('x-amz-algorithm') !== ALGORITHM)
      throw new S3Error('InvalidArgument', `x-amz-algorithm must be ${ALGORITHM}.`);
    const { accessKeyId, scope } = parseCredential(
      required('x-amz-credential'),
      required('x-amz-date'),
      'InvalidArgument',
    );
    const principal = directory.principal(accessKeyId);
    if (isSignatureOf(required('x-amz-signature'), deriveSigningKey(principal, scope), [required('policy')]))
      return principal;
    throw signatureMismatch();
  }
  if (!fields.has('awsaccesskeyid') && !fields.has('policy')) {
    throw new S3Error('AccessDenied', "The form is not signed. Sign its policy with the bucket's credentials.");
  }
  const principal = directory.principal(required('awsaccesskeyid'));
  if (isV2SignatureOf(required('signature'), principal, required('policy'))) return principal;
  throw signatureMismatch();
}

/** Gives each condition as a list of three. */
function parsePolicy(encoded: string, nowMs: number): unknown[][] {
  let policy: { expiration?: unknown; conditions?: unknown } | null;
  try {
    // S3 lets a policy escape a dollar sign, which JSON does not.
    policy = JSON.parse(
      Buffer.from(encoded, 'base64')
        .toString()
        .replace(/\\(.)/gs, (pair, next) => (next === '$' ? next : pair)),
    );
  } catch {
    throw invalidPolicy('it is not JSON in base64');
  }
  const { expiration, conditions } = policy ?? {};
  const expiresAtMs =
    typeof expiration === 'string' && /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(expiration)
      ? Date.parse(expiration)
      : Number.NaN;
  if (Number.isNaN(expiresAtMs)) throw invalidPolicy('"expiration" must be a time such as 2030-01-01T00:00:00Z');
  if (!Array.isArray(conditions)) throw invalidPolicy('"conditions" must be a list');
  const lists = conditions.map((condition: unknown): unknown[] => {
    if (Array.isArray(condition)) return condition;
    const entries = typeof condition === 'object' && condition !== null ? Object.entries(condition) : [];
    return entries.length === 1 && entries[0] ? ['eq', `$${entries[0][0]}`, entries[0][1]] : [];
  });
  if (lists.some((list) => list.length !== 3))
    throw invalidPolicy('a condition must be a list of three, or an object with one field');
  if (nowMs > expiresAtMs) throw denied('Policy expired');
  return lists;
}

/** `fields` are by lower-case name, and include the bucket. */
export function verifyPost(fields: Fields, directory: Directory, nowMs: number): PostGrant {
  const principal = verifySignature(fields, directory);
  checkNoSessionToken(fields);
  const covered = new Set<string>();
  let [minBytes, maxBytes] = [0, Number.POSITIVE_INFINITY];
  for (const [operator, subject, operand] of parsePolicy(fields.get('policy') ?? '', nowMs)) {
    const kind = typeof operator === 'string' ? operator.toLowerCase() : '';
    if (kind === 'content-length-range') {
      const isCount = (bound: unknown): boolean => typeof bound !== 'object' && /^\d{1,15}$/.test(String(bound));
      if (!isCount(subject) || !isCount(operand))
        throw invalidPolicy('content-length-range needs two whole numbers, 0 or more');
      [minBytes, maxBytes] = [Math.max(minBytes, Number(subject)), Math.min(maxBytes, Number(operand))];
      continue;
    }
    if (
      (kind !== 'eq' && kind !== 'starts-with') ||
      typeof subject !== 'string' ||
      !subject.startsWith('$') ||
      typeof operand === 'object'
    ) {
      throw invalidPolicy('a condition must be ["eq" or "starts-with", "$field", "text"]');
    }
    const name = subject.slice(1).toLowerCase();
    const value = fields.get(name) ?? '';
    // A browser reads the last of several types, so each must fit.
    const values = name === 'content-type' ? value.split(',').map((type) => type.trim()) : [value];
    const holds = kind === 'eq' ? value === String(operand) : values.every((each) => each.startsWith(String(operand)));
    if (!holds) throw denied(`Policy Condition failed: ${JSON.stringify([kind, subject, operand])}`);
    covered.add(name);
  }
  const extra = [...fields.keys()].filter((name) => !covered.has(name) && !FREE_FIELD.test(name));
  if (extra.length > 0) throw denied(`Extra input fields: ${extra.join(', ')}`);
  return { principal, minBytes, maxBytes };
}
