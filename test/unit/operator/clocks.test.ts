import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';
import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { operatorIdentity } from '../../../links/identity.js';
import { describePodClocks } from '../../../operator/decisions/wrong-clocks.js';
import { ClusterClock, clusterClock } from '../../../operator/kubernetes/cluster-clock.js';
import { LeaseElector } from '../../../operator/kubernetes/lease.js';
import { issueOwn } from '../../../operator/links/issuers.js';
import { hubWith } from './fake-hub.js';

/** As `setTimeout` of node:timers/promises, which fake timers leave alone. */
const sleep = (delayMs, value, { signal }) =>
  new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const abort = () => reject(signal.reason);
    signal.addEventListener('abort', abort);
    setTimeout(() => {
      signal.removeEventListener('abort', abort);
      resolve(value);
    }, delayMs);
  });

const [DAY_MS, YEAR_MS] = [86_400_000, 365 * 86_400_000];
const START_MS = Date.UTC(2030, 0, 1);
const trueMs = () => START_MS + performance.now();
const setMachine = (aheadMs) => vi.setSystemTime(trueMs() + aheadMs);
const answer = (clock, aheadMs = 0) => clock.observe(new Date(trueMs() + aheadMs).toUTCString(), performance.now());

beforeEach(
  () => void vi.useFakeTimers({ now: START_MS, toFake: ['Date', 'performance', 'setTimeout', 'clearTimeout'] }),
);
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  syncBuiltinESMExports();
  // Other test files run in this process too.
  clusterClock.observe(new Date().toUTCString(), performance.now());
});

test.each([YEAR_MS, -YEAR_MS])(
  'a machine that is off by %d ms replaces no certificate, but renews in time',
  async (errorMs) => {
    const options = { secrets: hubWith({}).cluster.secrets, namespace: 'system', tls: { lifetime: '180d' } };
    const issue = () => issueOwn(options, [operatorIdentity('hub')], []);
    answer(clusterClock);
    const [first] = (await issue()).values();
    setMachine(errorMs);
    expect([...(await issue()).values()]).toEqual([first]);
    answer(clusterClock);
    expect([...(await issue()).values()]).toEqual([first]);
    expect(clusterClock.errorMs).toBe(errorMs);

    vi.advanceTimersByTime(61 * DAY_MS);
    answer(clusterClock);
    const [renewed] = (await issue()).values();
    expect(renewed['tls.crt']).not.toBe(first['tls.crt']);
    expect(renewed['ca.crt']).toBe(first['ca.crt']);
  },
);

test('a machine that is wrong from its start goes by the API server, until it is set', () => {
  const clock = new ClusterClock();
  setMachine(YEAR_MS);
  answer(clock);
  expect([clock.nowMs(), clock.errorMs]).toEqual([trueMs(), YEAR_MS]);
  setMachine(0);
  answer(clock);
  expect([clock.nowMs(), clock.errorMs]).toEqual([trueMs(), 0]);
});

test('an API server whose clock leaps is reported and not followed, unless the machine leaps with it', () => {
  const clock = new ClusterClock();
  answer(clock);
  answer(clock, YEAR_MS);
  expect([clock.nowMs(), clock.errorMs]).toEqual([trueMs(), -YEAR_MS]);
  setMachine(YEAR_MS);
  answer(clock, YEAR_MS);
  expect([clock.nowMs(), clock.errorMs]).toEqual([trueMs() + YEAR_MS, 0]);
});

test('an answer with no date, or one that came late, says nothing of the time', () => {
  const clock = new ClusterClock();
  clock.observe(undefined, performance.now());
  clock.observe(new Date(START_MS - 120_000).toUTCString(), performance.now() - 120_000);
  expect([clock.nowMs(), clock.errorMs]).toEqual([trueMs(), 0]);
});

test('an operator whose clock goes wrong hands the Lease to a standby, and leads when it is alone', async () => {
  vi.spyOn(timers, 'setTimeout').mockImplementation(sleep);
  syncBuiltinESMExports();
  let lease: object | undefined;
  let version = 0;
  const api = {
    find: async () => lease,
    send: async (_method, _path, body) => {
      lease = { ...body, metadata: { resourceVersion: String(++version) } };
    },
  };
  const leaders = new Set();
  const stand = (identity) => {
    const candidate = { isFit: true, stop: new AbortController() };
    const options = { namespace: 'system', name: 'ramet', identity, log: pino({ enabled: false }) };
    const lead = ({ signal }) => {
      leaders.add(identity);
      return new Promise((resolve) => signal.addEventListener('abort', () => resolve(leaders.delete(identity))));
    };
    void new LeaseElector(api, { ...options, isFit: () => candidate.isFit }).run(lead, candidate.stop.signal);
    return candidate;
  };
  const leadersAfter = (delayMs) => vi.advanceTimersByTimeAsync(delayMs).then(() => [...leaders]);
  const first = stand('first');
  expect(await leadersAfter(500)).toEqual(['first']);
  const second = stand('second');
  first.isFit = false;
  expect(await leadersAfter(30_000)).toEqual(['second']);
  second.stop.abort();
  expect(await leadersAfter(30_000)).toEqual(['first']);
  first.stop.abort();
});

test('a pod that finds its clock wrong is named, with how far', () => {
  const reports = [0, undefined, 90 * DAY_MS, -60_000].map((clockErrorMs, index) => ({
    region: 'east',
    podName: `pod-${index}`,
    clockErrorMs,
  }));
  expect(describePodClocks(reports).map(([, message]) => message.split(" most sites'")[0])).toEqual([
    'The clock of pod pod-2 in east is 90 days ahead of',
    'The clock of pod pod-3 in east is 1 minute behind',
  ]);
});
