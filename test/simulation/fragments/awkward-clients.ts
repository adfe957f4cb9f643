import assert from 'node:assert';
import { StoreError } from '../../../dataplane/store/key-value-store.js';
import { itemFor } from '../workload.js';
import { ConnectionLost, type SimulatedPod } from '../world/simulated-pod.js';

export class CutShort extends Error {}

/** Sends the body a few bytes at a time. `ending` says how it goes wrong, if it does. */
export function slowUpload(
  gateway: SimulatedPod,
  key: string,
  tag: string,
  pauseMs: number,
  ending?: 'cut' | 'digest',
) {
  const { body, description } = itemFor(tag);
  return gateway.request(({ objects, member }) => {
    async function* chunks() {
      for (let start = 0; start < body.length; start += 7) {
        yield body.subarray(start, start + 7);
        await member.sleep(pauseMs);
      }
      if (ending === 'cut') throw new CutShort();
    }
    const describe = () => {
      if (ending === 'digest') throw new CutShort();
      return { tag, attributes: description.attributes };
    };
    return objects.put(Buffer.from(key), { chunks: chunks(), expectedBytes: undefined, describe }, { kind: 'always' });
  });
}

/** Reads a share of the object, pausing after each chunk, and checks its bytes. Resolves to its tag. */
export function slowRead(gateway: SimulatedPod, key: string, pauseMs: number, [from, to] = [0, 1]) {
  const select = ({ sizeBytes }) => ({ start: Math.floor(sizeBytes * from), end: Math.floor(sizeBytes * to) });
  return gateway.request(async ({ objects, member }) => {
    const download = await objects.open(Buffer.from(key), select);
    if (!download) return undefined;
    const parts: Uint8Array[] = [];
    try {
      for await (const chunk of download.chunks) {
        parts.push(chunk);
        await member.sleep(pauseMs);
      }
    } finally {
      download.close();
    }
    const { start, end } = select(download.description);
    const { tag } = download.description;
    assert(itemFor(tag).body.subarray(start, end).equals(Buffer.concat(parts)), `a range of ${key} has wrong bytes`);
    return tag;
  });
}

export function tolerate(error: unknown): void {
  if (!(error instanceof StoreError || error instanceof ConnectionLost || error instanceof CutShort)) throw error;
}
