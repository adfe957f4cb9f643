import type { Call, Exchange } from '../operation.js';
import { Payload } from '../payload.js';
import { S3Error } from '../s3-error.js';
import type { Fields } from '../s3-request.js';
import { malformedXml, parseXml, type XmlElement } from './parse-xml.js';

/** For a setting, which is stored as one small value. */
export const SETTING_MAX_BYTES: number = 256 * 1024;
/** For 10,000 parts, or 1,000 of the longest keys. */
export const LIST_MAX_BYTES: number = 4 * 1024 * 1024;
/** A parsed document takes about this many times its size. */
const TREE_FACTOR: number = 3;

/** A request's XML, checked against its checksums. The constructor checks the headers, and reads nothing. */
export class XmlBody {
  readonly bufferBytes: number;
  readonly #payload: Payload;
  readonly #rootName: string;
  readonly #maxBytes: number;

  constructor(call: Call, rootName: string, maxBytes = SETTING_MAX_BYTES, headers: Fields = call.request.headers) {
    const hasLength = headers.has('content-length') || headers.has('transfer-encoding');
    this.#payload = new Payload(
      hasLength ? headers : new Map([...headers, ['content-length', '0']]),
      call.authentication,
    );
    this.#rootName = rootName;
    this.#maxBytes = maxBytes;
    this.#checkSize(this.#payload.sizeBytes ?? 0);
    this.bufferBytes = TREE_FACTOR * (this.#payload.sizeBytes ?? maxBytes);
  }

  async readOptional({ body }: Exchange): Promise<XmlElement | undefined> {
    const root = await parseXml(this.#payload.decode(body, (sizeBytes) => this.#checkSize(sizeBytes)));
    if (root && root.name !== this.#rootName) throw malformedXml(`its root must be ${this.#rootName}`);
    return root;
  }

  async read(exchange: Exchange): Promise<XmlElement> {
    const root = await this.readOptional(exchange);
    if (!root) throw malformedXml(`the body is empty, and must hold ${this.#rootName}`);
    return root;
  }

  #checkSize(sizeBytes: number): void {
    if (sizeBytes > this.#maxBytes)
      throw new S3Error('MaxMessageLengthExceeded', `The XML may have at most ${this.#maxBytes} bytes.`);
  }
}
