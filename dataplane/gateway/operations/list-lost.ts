import { forEachConcurrently } from '../../concurrency/for-each.js';
import { decodeObject } from '../../objects/stored-object.js';
import { markedObject } from '../../scrub/loss-marks.js';
import { lossMarkKey } from '../../store/bucket-keys.js';
import { lastModified } from '../object-headers.js';
import type { Operation } from '../operation.js';
import { parseLimit } from '../s3-request.js';

export const LOST_SELECTOR: string = 'ramet-lost';

const PAGE_MAX_KEYS: number = 1000;
const HEADS_AT_ONCE: number = 16;
/** A key, escaped, and its figures. */
const ENTRY_BYTES: number = 2048;

export interface LostObject {
  readonly key: string;
  readonly sizeBytes: number;
  readonly lastModified: string;
  readonly etag: string;
}

export interface LostPage {
  readonly objects: readonly LostObject[];
  /** The `continuation-token` of the next page. Absent on the last. */
  readonly next?: string | undefined;
}

/** The objects of a bucket that the scrub has found lost, and that have not been overwritten or deleted since. */
export const listLostObjects: Operation = {
  name: 'ListLostObjects',
  method: 'GET',
  target: 'bucket',
  selector: LOST_SELECTOR,
  parameters: ['max-keys', 'continuation-token'],
  prepare({ request: { query }, store, openBucket }) {
    const limit = Math.max(1, parseLimit(query, 'max-keys', PAGE_MAX_KEYS));
    // A token holds a position within the bucket and not the bucket itself, so a forged one reaches no other.
    const position = Buffer.from(query.get('continuation-token') ?? '', 'base64url');
    return {
      bufferBytes: limit * ENTRY_BYTES,
      async run() {
        const prefix = lossMarkKey((await openBucket()).id);
        const { entries, next } = await store.list({ prefix, from: Buffer.concat([prefix, position]), limit });
        const objects: (LostObject | undefined)[] = [];
        await forEachConcurrently([...entries.entries()], HEADS_AT_ONCE, async ([index, mark]) => {
          const description = await markedObject(store, mark);
          if (!description) return;
          const object = decodeObject(description);
          const key = Buffer.from(mark.key).toString('utf8', prefix.length);
          objects[index] = {
            key,
            sizeBytes: object.sizeBytes,
            lastModified: lastModified(object).toISOString(),
            etag: object.etag,
          };
        });
        const page: LostPage = {
          objects: objects.filter((object) => object !== undefined),
          next: next && Buffer.from(next).toString('base64url', prefix.length),
        };
        return {
          status: 200,
          headers: { 'content-type': 'application/json' },
          body: Buffer.from(JSON.stringify(page)),
        };
      },
    };
  },
};
