import assert from 'node:assert';
import { createHash } from 'node:crypto';
import type { ObjectChecksum } from '../../proto/generated/ramet/v1/object.js';
import { asBuffer } from '../store/key-order.js';
import { AwsChunkedDecoder } from './aws-chunked.js';
import { CHECKSUM_ALGORITHMS, CHECKSUM_HEADER_PREFIX, type Hasher, parseAlgorithm, parseDigest } from './checksums.js';
import { S3Error } from './s3-error.js';
import { type Fields, parseCount } from './s3-request.js';
import type { PayloadSigning } from './signing/authentication.js';
import { EMPTY_SHA256 } from './signing/signature-v4.js';

const DIGEST_HEADERS: readonly string[] = [...CHECKSUM_ALGORITHMS.keys()].map((name) => CHECKSUM_HEADER_PREFIX + name);

/** The headers that `verifyNoPayload` honours. The AWS SDK for Java sends the checksum of a GET's empty body. */
export const NO_PAYLOAD_HEADERS: readonly string[] = ['x-amz-sdk-checksum-algorithm', ...DIGEST_HEADERS];

/** The headers that `Payload` honours. */
export const PAYLOAD_HEADERS: readonly string[] = [
  'x-amz-decoded-content-length',
  'x-amz-trailer',
  'x-amz-checksum-algorithm',
  ...NO_PAYLOAD_HEADERS,
];

export interface Digests {
  readonly md5: Buffer;
  readonly checksum: ObjectChecksum | undefined;
}

type Framing =
  | { readonly kind: 'plain'; readonly sha256: string | undefined }
  | { readonly kind: 'chunked'; readonly signed: boolean };

interface ChecksumRequest {
  readonly algorithm: string;
  readonly digestBytes: number;
  readonly hasher: Hasher;
  /** `none` where the checksum is only computed. */
  readonly expected: Buffer | 'trailer' | 'none';
}

function parseFraming(payloadHash: string): Framing {
  if (/^[0-9a-f]{64}$/i.test(payloadHash)) return { kind: 'plain', sha256: payloadHash.toLowerCase() };
  if (payloadHash === 'UNSIGNED-PAYLOAD') return { kind: 'plain', sha256: undefined };
  if (payloadHash === 'STREAMING-UNSIGNED-PAYLOAD-TRAILER') return { kind: 'chunked', signed: false };
  if (/^STREAMING-AWS4-HMAC-SHA256-PAYLOAD(-TRAILER)?$/.test(payloadHash)) return { kind: 'chunked', signed: true };
  const forms = 'a SHA-256 in hex, UNSIGNED-PAYLOAD, or a STREAMING- form of Signature Version 4';
  throw new S3Error('InvalidArgument', `x-amz-content-sha256 must be ${forms}.`);
}

function parseSize(headers: Fields, framing: Framing): number | undefined {
  const decoded = headers.get('x-amz-decoded-content-length');
  if (decoded !== undefined) return parseCount('x-amz-decoded-content-length', decoded);
  const length = headers.get('content-length');
  if (length === undefined && !headers.has('transfer-encoding')) {
    throw new S3Error('MissingContentLength', 'The header Content-Length is required.');
  }
  return framing.kind === 'plain' && length !== undefined ? Number(length) : undefined;
}

function parseChecksum(headers: Fields, framing: Framing, planned: string | undefined): ChecksumRequest | undefined {
  const trailer = headers.get('x-amz-trailer')?.toLowerCase();
  if (trailer !== undefined && !DIGEST_HEADERS.includes(trailer)) {
    throw new S3Error('NotImplemented', `x-amz-trailer must be one of ${DIGEST_HEADERS.join(', ')}.`);
  }
  if (trailer !== undefined && framing.kind === 'plain') {
    throw new S3Error('InvalidRequest', 'x-amz-trailer needs a STREAMING- form in x-amz-content-sha256.');
  }
  const given = [...DIGEST_HEADERS.filter((name) => headers.has(name)), ...(trailer === undefined ? [] : [trailer])];
  if (given.length > 1) throw new S3Error('InvalidRequest', `Send one checksum, not ${given.join(' and ')}.`);
  const algorithm = given[0]?.slice(CHECKSUM_HEADER_PREFIX.length) ?? '';
  const announced = headers.get('x-amz-sdk-checksum-algorithm')?.toLowerCase();
  // A presigned URL may name the algorithm of a body that its signer never saw.
  if (announced !== undefined && announced !== algorithm && !headers.has('x-amz-signature')) {
    throw new S3Error(
      'InvalidRequest',
      `x-amz-sdk-checksum-algorithm names ${announced}, but no such checksum is sent.`,
    );
  }
  // minio-go names the algorithm on every upload, though S3 asks for it only at the start of a multipart one.
  const named = parseAlgorithm(headers.get('x-amz-checksum-algorithm'));
  const required = planned ?? named;
  const other = [named, algorithm].find((name) => name && name !== (required ?? name));
  if (other) throw new S3Error('InvalidRequest', `The upload's checksum is ${required}, and this body has ${other}.`);
  const known = CHECKSUM_ALGORITHMS.get(required ?? algorithm);
  if (known === undefined) return undefined;
  const text = headers.get(CHECKSUM_HEADER_PREFIX + algorithm);
  const expected = text === undefined ? (trailer ? 'trailer' : 'none') : parseDigest(text, known.digestBytes);
  if (expected === undefined) {
    throw new S3Error('InvalidRequest', `${given[0]} must be ${known.digestBytes} bytes in base64.`);
  }
  return { algorithm: required ?? algorithm, digestBytes: known.digestBytes, hasher: known.createHasher(), expected };
}

function verifyChecksum(request: ChecksumRequest | undefined, trailers: Fields): ObjectChecksum | undefined {
  const trailed = request?.expected === 'trailer';
  if (trailers.size > Number(trailed)) {
    throw new S3Error('MalformedTrailerError', 'The trailer has a header that x-amz-trailer does not name.');
  }
  if (request === undefined) return undefined;
  const name = CHECKSUM_HEADER_PREFIX + request.algorithm;
  const digest = request.hasher.digest();
  const expected =
    request.expected === 'trailer' ? parseDigest(trailers.get(name) ?? '', request.digestBytes) : request.expected;
  if (expected === undefined) throw new S3Error('MalformedTrailerError', `The trailer lacks a valid ${name}.`);
  if (expected !== 'none' && !digest.equals(expected))
    throw new S3Error('BadDigest', `The body does not match ${name}.`);
  return { algorithm: request.algorithm, digest };
}

function sha256Mismatch(): S3Error {
  return new S3Error('XAmzContentSHA256Mismatch', 'The body does not match x-amz-content-sha256.');
}

/** For an operation that takes no body. */
export function verifyNoPayload(headers: Fields, { payloadHash }: PayloadSigning): void {
  if (Number(headers.get('content-length')) > 0) throw new S3Error('UnexpectedContent', 'This request takes no body.');
  const framing = parseFraming(payloadHash);
  if (framing.kind === 'plain' && (framing.sha256 ?? EMPTY_SHA256) !== EMPTY_SHA256) throw sha256Mismatch();
  for (const [algorithm, { createHasher }] of CHECKSUM_ALGORITHMS) {
    const name = CHECKSUM_HEADER_PREFIX + algorithm;
    if (headers.has(name) && headers.get(name) !== createHasher().digest().toString('base64')) {
      throw new S3Error('BadDigest', `This request has no body, and ${name} is not the checksum of an empty one.`);
    }
  }
}

/** A request's body, decoded and checked as it streams. The constructor checks the headers, and reads nothing. */
export class Payload {
  /** Once decoded. Undefined where the client does not say. */
  readonly sizeBytes: number | undefined;
  readonly #signing: PayloadSigning;
  readonly #framing: Framing;
  readonly #checksum: ChecksumRequest | undefined;
  readonly #md5: Buffer | undefined;
  #digests: Digests | undefined;

  /** `algorithm` is that of a checksum that is needed whether or not the client sends it. */
  constructor(headers: Fields, signing: PayloadSigning, algorithm?: string) {
    this.#signing = signing;
    this.#framing = parseFraming(signing.payloadHash);
    this.sizeBytes = parseSize(headers, this.#framing);
    this.#checksum = parseChecksum(headers, this.#framing, algorithm);
    const md5 = headers.get('content-md5');
    this.#md5 = md5 === undefined ? undefined : parseDigest(md5, 16);
    if (md5 !== undefined && this.#md5 === undefined) {
      throw new S3Error('InvalidDigest', 'Content-MD5 must be 16 bytes in base64.');
    }
  }

  /**
   * Throws in place of ending if any check fails, so nothing may be committed before it has ended. `checkSize` hears
   * the size so far before each piece is passed on, and may throw too.
   */
  async *decode(source: AsyncIterable<Uint8Array>, checkSize: (sizeBytes: number) => void): AsyncGenerator<Buffer> {
    const framing = this.#framing;
    const chain = framing.kind === 'chunked' && framing.signed ? this.#signing.createChain() : undefined;
    const decoder = framing.kind === 'chunked' ? new AwsChunkedDecoder(chain) : undefined;
    const expectedSha256 = framing.kind === 'plain' ? framing.sha256 : undefined;
    const sha256 = expectedSha256 === undefined ? undefined : createHash('sha256');
    const md5Hash = createHash('md5');
    let sizeBytes = 0;
    for await (const bytes of source) {
      const received = asBuffer(bytes);
      for (const data of decoder?.push(received) ?? [received]) {
        sizeBytes += data.length;
        if (sizeBytes > (this.sizeBytes ?? sizeBytes)) throw this.#wrongSize();
        checkSize(sizeBytes);
        sha256?.update(data);
        md5Hash.update(data);
        this.#checksum?.hasher.update(data);
        yield data;
      }
    }
    const trailers = decoder?.finish() ?? new Map<string, string>();
    if (sizeBytes !== (this.sizeBytes ?? sizeBytes)) throw this.#wrongSize();
    if (sha256?.digest('hex') !== expectedSha256) throw sha256Mismatch();
    const md5 = md5Hash.digest();
    if (this.#md5?.equals(md5) === false) throw new S3Error('BadDigest', 'The body does not match Content-MD5.');
    this.#digests = { md5, checksum: verifyChecksum(this.#checksum, trailers) };
  }

  get digests(): Digests {
    assert(this.#digests !== undefined, 'the payload has not been read to its end');
    return this.#digests;
  }

  #wrongSize(): S3Error {
    return new S3Error(
      'IncompleteBody',
      `The body does not have the ${this.sizeBytes} bytes that its headers declare.`,
    );
  }
}
