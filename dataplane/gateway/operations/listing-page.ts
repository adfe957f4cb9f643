import { element, textElement } from '../documents/xml.js';
import type { Listing } from '../listing.js';
import { checkChoice, type Fields, parseLimit, uriEncodePath } from '../s3-request.js';

const PAGE_MAX_KEYS: number = 1000;
/** An estimate for an entry and its XML. The limits on keys and headers bound the worst case. */
const ENTRY_BYTES: number = 1024;

export const PAGE_PARAMETERS: readonly string[] = ['prefix', 'delimiter', 'encoding-type'];

/** What every kind of listing takes and gives alike. */
export class ListingPage {
  readonly prefix: string;
  readonly delimiter: Buffer;
  readonly limit: number;
  readonly bufferBytes: number;
  readonly #isEncoded: boolean;

  constructor(query: Fields, limitName: string) {
    checkChoice(query, 'encoding-type', ['url']);
    this.prefix = query.get('prefix') ?? '';
    this.delimiter = Buffer.from(query.get('delimiter') ?? '');
    this.limit = parseLimit(query, limitName, PAGE_MAX_KEYS);
    this.bufferBytes = this.limit * ENTRY_BYTES;
    this.#isEncoded = query.has('encoding-type');
  }

  keyElement(name: string, key: string | undefined): string {
    return textElement(name, this.#isEncoded && key !== undefined ? uriEncodePath(key) : key);
  }

  /** `rootBytes` of each key name the bucket. */
  commonElements({ groups, next }: Listing, rootBytes: number): string[] {
    return [
      this.keyElement('Prefix', this.prefix),
      this.keyElement('Delimiter', this.delimiter.toString() || undefined),
      textElement('EncodingType', this.#isEncoded ? 'url' : undefined),
      textElement('IsTruncated', next !== undefined),
      ...groups.map((group) =>
        element('CommonPrefixes', [this.keyElement('Prefix', group.toString('utf8', rootBytes))]),
      ),
    ];
  }
}
