import { noEdge, openSession } from '../consistency.js';
import { inBucket, type Operation } from '../operation.js';
import { readUpdateId, shelfOf } from '../updates/shelves.js';

const HEADER: string = 'x-ramet-await-update';
/** Less than clients wait in silence. */
const WAIT_MS: number = 20_000;

/** HeadBucket with one more header, which any SDK can send. */
export const awaitUpdate: Operation = {
  name: 'AwaitUpdate',
  method: 'HEAD',
  target: 'bucket',
  selectorHeader: HEADER,
  prepare(call) {
    const { edge, request, authentication } = call;
    if (!edge) throw noEdge(`the header ${HEADER}`);
    return inBucket(call, async () => {
      const shelf = shelfOf(call, authentication.principal, request.bucketName, 'read');
      const name = readUpdateId(shelf, request.headers.get(HEADER) ?? '');
      const { state } = await openSession(edge, '').awaitFate(shelf, name, WAIT_MS);
      const fate = state.toLowerCase().replace('_', '-');
      return {
        status: 200,
        headers: { 'x-ramet-fate': fate, 'x-ramet-state': state === 'TENTATIVE' ? 'tentative' : 'committed' },
      };
    });
  },
};
