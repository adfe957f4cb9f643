import { type Request, UNKNOWN } from './history.js';

type Forge = (history: readonly Request[]) => Request[] | undefined;

const isStored = ({ method, status }: Request) => method === 'put' && status === 200;
const isFound = ({ method, status }: Request) => method === 'get' && status === 200;
const replace = (history: readonly Request[], target: Request, change: Partial<Request>) =>
  history.map((request) => (request === target ? { ...request, ...change } : request));

/** Each alters the history of one key so that no order explains it, or gives nothing if this one has no such place. */
export const FORGERIES: Readonly<Record<string, Forge>> = {
  'a stale read'(history) {
    const older = history.find(isStored);
    const newer = history.find((it) => isStored(it) && it.callUs > older.returnUs);
    const read = newer && history.find((it) => isFound(it) && it.callUs > newer.returnUs);
    return read && replace(history, read, { value: older.value });
  },
  'a read from the future'(history) {
    const read = history.find(isFound);
    const write = read && history.find((it) => isStored(it) && it.callUs > read.returnUs);
    return write && replace(history, read, { value: write.value });
  },
  'a refused write that took effect'(history) {
    const read = new Set(history.filter(isFound).map(({ value }) => value));
    const write = history.find((it) => isStored(it) && it.ifMatch && read.has(it.value));
    return write && replace(history, write, { status: 412 });
  },
  'two winners of one If-Match'(history) {
    const winner = history.find((it) => isStored(it) && it.ifMatch);
    return winner && [...history, { ...winner, value: 'the second winner' }];
  },
  'a lost reply whose write took effect twice'(history) {
    const seen = history.find(isFound);
    const write = seen && history.find((it) => isStored(it) && it.value === seen.value);
    const newer = write && history.find((it) => isStored(it) && it.callUs > seen.returnUs);
    const read = newer && history.find((it) => isFound(it) && it.callUs > newer.returnUs);
    return read && replace(replace(history, write, { status: UNKNOWN }), read, { value: write.value });
  },
};

/** One history in which each forgery is a key, named for it. */
export function forge(history: readonly Request[]): Request[] {
  const keys = [...new Set(history.map(({ key }) => key))];
  const histories = keys.map((key) => history.filter((request) => request.key === key));
  return Object.entries(FORGERIES).flatMap(([key, alter]) =>
    (histories.map(alter).find(Boolean) ?? []).map((request) => ({ ...request, key })),
  );
}
