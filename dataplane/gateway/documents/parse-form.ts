import { Busboy, type BusboyInstance } from '@fastify/busboy';
import { S3Error } from '../s3-error.js';
import type { Fields } from '../s3-request.js';

/** S3's limit on what comes before the file. */
const FIELDS_MAX_BYTES: number = 20 * 1024;
/** With their framing, which is not counted in that. */
const PREAMBLE_MAX_BYTES: number = 128 * 1024;

// biome-ignore lint/suspicious/noTemplateCurlyInString: S3's own placeholder.
const FILENAME: string = '${filename}';

export interface Form {
  /** Those before the file, by lower-case name, with its name filled in. S3 disregards any after it. */
  readonly fields: Fields;
  /** Throws in place of ending if the form is cut short. */
  readonly file: AsyncIterable<Uint8Array>;
}

function malformedForm(cause: string): S3Error {
  return new S3Error('MalformedPOSTRequest', `The body is not well-formed multipart/form-data: ${cause}.`);
}

function tooMuchBeforeFile(): S3Error {
  const message = `The fields before the file may have ${FIELDS_MAX_BYTES} bytes.`;
  return new S3Error('MaxPostPreDataLengthExceededError', message);
}

/** The size is worked out first: a long name in many places would take hundreds of megabytes, with no signature. */
function withFilename(fields: Fields, fieldBytes: number, filename: string): Fields {
  const pieces = [...fields].map(([name, value]) => [name, value.split(FILENAME)] as const);
  const count = pieces.reduce((sum, [, texts]) => sum + texts.length - 1, 0);
  if (fieldBytes + count * Buffer.byteLength(filename) > FIELDS_MAX_BYTES) throw tooMuchBeforeFile();
  return new Map(pieces.map(([name, texts]) => [name, texts.join(filename)]));
}

function createParser(contentType: string): BusboyInstance {
  const isPartAFile = (name: string | undefined): boolean => name?.toLowerCase() === 'file';
  try {
    if (!/^multipart\/form-data\s*;/i.test(contentType)) throw new Error();
    return Busboy({
      headers: { 'content-type': contentType },
      isPartAFile,
      limits: { fieldSize: FIELDS_MAX_BYTES + 1 },
    });
  } catch {
    throw malformedForm('Content-Type must be multipart/form-data, with a boundary');
  }
}

/** Resolves when the file begins. The body is read only as fast as the file is. */
export async function parseForm(contentType: string, body: AsyncIterable<Buffer>): Promise<Form> {
  const parser = createParser(contentType);
  const source = body[Symbol.asyncIterator]();
  const fields = new Map<string, string>();
  const arrived: Uint8Array[] = [];
  let filename: string | undefined;
  let failure: S3Error | undefined;
  let isEnded = false;
  let fieldBytes = 0;
  const fail = (cause: string): void => {
    failure ??= malformedForm(cause);
  };
  parser.on('error', () => fail('it ends too soon'));
  parser.on('field', (name: string | undefined, value) => {
    if (filename !== undefined) return;
    fieldBytes += Buffer.byteLength(`${name}${value}`);
    if (name === undefined || fields.has(name.toLowerCase())) fail('each field must have a name of its own');
    else fields.set(name.toLowerCase(), value);
  });
  parser.on('file', (_name, stream, name) => {
    if (filename !== undefined) fail('it has more than one file');
    filename = name ?? '';
    stream.on('data', (chunk: Buffer) => arrived.push(chunk)).on('error', () => fail('its file ends too soon'));
  });

  /** The parser reports a few turns after it is fed, and never calls back on some faults, so it is given one turn. */
  const feed = async (): Promise<number> => {
    const { done, value } = await source.next();
    isEnded = done === true;
    if (done) parser.end();
    else parser.write(value);
    await new Promise(setImmediate);
    if (failure) throw failure;
    return value?.length ?? 0;
  };
  for (let readBytes = 0; ; readBytes += await feed()) {
    if (fieldBytes > FIELDS_MAX_BYTES || (filename === undefined && readBytes > PREAMBLE_MAX_BYTES)) {
      throw tooMuchBeforeFile();
    }
    if (filename !== undefined) break;
    if (isEnded) throw new S3Error('InvalidArgument', 'The form needs a field "file".');
  }

  let isFinished = false;
  parser.on('finish', () => {
    isFinished = true;
  });
  async function* file(): AsyncGenerator<Uint8Array> {
    for (let idleBytes = 0; !isEnded; idleBytes = arrived.length > 0 ? 0 : idleBytes) {
      yield* arrived.splice(0);
      if (idleBytes > PREAMBLE_MAX_BYTES) throw malformedForm('too much follows its file');
      idleBytes += await feed();
    }
    yield* arrived.splice(0);
    if (!isFinished) throw malformedForm('it ends too soon');
  }
  return { fields: withFilename(fields, fieldBytes, filename), file: file() };
}
