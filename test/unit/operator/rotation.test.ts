import { X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nameOf } from '../../../links/identity.js';
import { renewAuthority, renewKeyPairs } from '../../../operator/links/own-issuer.js';
import { POD_PATIENCE_MS, PodTrust } from '../../../operator/links/pod-trust.js';
import { rotate, trustOf } from '../../../operator/links/rotation.js';

const DAY_MS = 86_400_000;
const START_MS = Date.now();
const termsAt = (days, lifetimeDays = 180) => ({ lifetimeMs: lifetimeDays * DAY_MS, nowMs: START_MS + days * DAY_MS });
const identities = ['a', 'b', 'c'].map((region) => ({ role: 'acceptor', region, className: 'main' }));

/** Each of the three clusters has one identity. */
async function issueAll(authority?, days = 0) {
  const by = await renewAuthority(authority, termsAt(days));
  const pairs = [...(await renewKeyPairs(new Map(), identities, by, termsAt(days)))];
  return { authority: by, offers: pairs.map((pair) => new Map([pair])), authorities: [by['tls.crt']] };
}
const [old, next] = [await issueAll(), await issueAll()];
const [oldTrust, nextTrust] = [old, next].map(({ offers }) => trustOf(offers[0]));
const certificateIn = (pairs) => [...pairs.values()][0]['tls.crt'];
const step = (held, hub, trusts, days = 0, index = 0) =>
  rotate({ held, offers: hub.offers[index], authorities: hub.authorities, trusts, nowMs: termsAt(days).nowMs });

test('in whatever order files, pods and reports move, every pod trusts every other, and the old authority goes', () => {
  const moves = fc.array(fc.tuple(fc.constantFrom('decide', 'load', 'report', 'lose'), fc.nat(2)), { size: 'medium' });
  const fairly = Array.from({ length: 4 }, () =>
    ['decide', 'load', 'report'].flatMap((it) => [0, 1, 2].map((index) => [it, index])),
  ).flat();
  fc.assert(
    fc.property(moves, (chosen) => {
      const clusters = old.offers.map((held) => ({ held, loaded: held, reported: undefined, pods: new PodTrust() }));
      const own = ({ pods, loaded }) => pods.judge(['pod'], [{ podName: 'pod', trust: trustOf(loaded) }], 0);
      for (const { pods, held } of clusters) pods.noteFiles(held, 0);
      for (const [move, index] of [...chosen, ...fairly]) {
        const cluster = clusters[index];
        const trusts = clusters.map((it) => (it === cluster ? own(it) : it.reported));
        if (move === 'decide') cluster.held = step(cluster.held, next, trusts, 0, index);
        if (move === 'load') cluster.loaded = cluster.held;
        if (move === 'report' || move === 'lose') cluster.reported = move === 'lose' ? undefined : own(cluster);
        cluster.pods.noteFiles(cluster.held, 0);
        // A pod that restarts has its cluster's files.
        const all = clusters.flatMap(({ held, loaded }) => [trustOf(held), trustOf(loaded)]);
        expect(all.every(({ used }) => all.every(({ trusted }) => trusted.includes(used[0])))).toBe(true);
      }
      expect(clusters.map(({ loaded }) => trustOf(loaded))).toEqual([nextTrust, nextTrust, nextTrust]);
    }),
    { numRuns: 20 },
  );
});

test('a silent cluster holds a new authority up, until the old certificate is nearly over', () => {
  const trusts = [{ used: oldTrust.used, trusted: [...oldTrust.used, ...nextTrust.used] }, undefined];
  expect(certificateIn(step(old.offers[0], next, trusts, 160))).toBe(certificateIn(old.offers[0]));
  expect(certificateIn(step(old.offers[0], next, trusts, 163))).toBe(certificateIn(next.offers[0]));
});

test('an authority that is replaced before its turn stays trusted, until no cluster can still move to it', async () => {
  const last = await issueAll();
  const both = step(old.offers[0], next, [oldTrust, oldTrust]);
  // On hearing what it said of itself here, the other cluster may just have taken its certificates from `next`.
  const all = step(both, last, [trustOf(both), trustOf(both)]);
  expect(trustOf(step(all, last, [trustOf(all), trustOf(both)])).trusted).toContain(nextTrust.used[0]);
  expect(trustOf(step(all, last, [trustOf(all), trustOf(all)])).trusted).not.toContain(nextTrust.used[0]);
});

test('a renewal by the same authority waits for nobody, and an expired offer or none changes nothing', async () => {
  const renewed = await issueAll(old.authority, 61);
  const held = step(old.offers[0], renewed, [undefined], 61);
  expect(held).toEqual(renewed.offers[0]);
  expect(step(held, old, [undefined], 200)).toEqual(held);
  expect(step(held, { offers: [new Map()], authorities: [] }, [undefined], 200)).toEqual(held);
});

test('what another cluster says makes no authority trusted', () => {
  expect(trustOf(step(old.offers[0], old, [oldTrust, nextTrust]))).toEqual(oldTrust);
});

test('a damaged certificate is replaced at once', () => {
  const damaged = new Map([...old.offers[0]].map(([name, files]) => [name, { ...files, 'tls.key': 'x' }]));
  expect(step(damaged, next, [undefined])).toEqual(next.offers[0]);
});

test('a pod that is unheard or stuck is waited for, but not for ever', () => {
  const pods = new PodTrust();
  pods.noteFiles(next.offers[0], 0);
  const stuck = [{ podName: 'a', trust: oldTrust }];
  expect(pods.judge(['a', 'b'], stuck, 1000)).toBeUndefined();
  expect(pods.judge(['a'], stuck, 1000)).toEqual({ used: [...oldTrust.used, ...nextTrust.used].sort(), trusted: [] });
  expect(pods.judge(['a', 'b'], stuck, POD_PATIENCE_MS)).toEqual(nextTrust);
});

test('certificates are renewed after a third of their life, and the authority when it is lost or running out', async () => {
  const [issued] = old.offers;
  const renew = (authority, terms) => renewKeyPairs(issued, identities.slice(0, 1), authority, terms);
  expect(await renew(old.authority, termsAt(59))).toEqual(issued);
  for (const [authority, terms] of [
    [old.authority, termsAt(61)],
    [old.authority, termsAt(0, 30)],
    [next.authority, termsAt(0)],
  ])
    expect(certificateIn(await renew(authority, terms))).not.toBe(certificateIn(issued));
  expect(await renewAuthority(old.authority, termsAt(1400))).toBe(old.authority);
  expect(await renewAuthority(old.authority, termsAt(1450))).not.toBe(old.authority);
  const mixed = { ...old.authority, 'tls.key': next.authority['tls.key'] };
  expect(await renewAuthority(mixed, termsAt(0))).not.toBe(mixed);
});

test("a pod's files name it, cannot sign, and hold no key of the authority", () => {
  const files = old.offers[0].get(nameOf(identities[0]));
  const { ca, subjectAltName } = new X509Certificate(files['tls.crt']);
  expect([ca, subjectAltName]).toEqual([false, 'DNS:acceptor.a.main.ramet.internal']);
  expect(Object.values(files).join()).not.toContain(old.authority['tls.key']);
});
