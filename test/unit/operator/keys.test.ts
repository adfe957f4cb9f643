import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PREVIOUS_KEYS_MAX } from '../../../crds/keys.js';
import { shownCredentials } from '../../../operator/decisions/bucket-identity.js';
import { buildConfiguration } from '../../../operator/decisions/configuration.js';
import { describeKeyRing, judgeKeyRing } from '../../../operator/decisions/key-ring.js';
import { seal, unsealRecord } from '../../../operator/decisions/record-format.js';
import { claim, HOUR_MS, newRecord, step, viewOf } from './fixtures.js';

const wish = (keys, input = {}) => ({ claims: [{ ...claim, keys: { ...claim.keys, ...keys } }], ...input });
const settle = (record, input) => step(step(record, input), input);
const ringOf = (record) => record.buckets[0].keys;
const taken = (record) => buildConfiguration(record).buckets[0].credentials;
const shown = (record) => shownCredentials(record.credentialSeed, record.buckets[0]);
const active = settle(newRecord(), {});
const behind = { view: viewOf({ revision: active.revision }) };

test('a new key is taken, then shown, and the overlap starts only when the Secret holds it', () => {
  const rotating = settle(active, wish({ generation: 2 }, behind));
  expect(taken(rotating)).toHaveLength(2);
  expect(shown(rotating)).toEqual(shown(active));
  expect(judgeKeyRing(ringOf(rotating), 2).reason).toBe('Rotating');

  const undelivered = settle(rotating, wish({ generation: 2, deliveredGeneration: 1 }, { nowMs: 1000 * HOUR_MS }));
  expect(taken(undelivered)).toEqual([shown(undelivered).full, shown(active).full]);
  expect(describeKeyRing(ringOf(undelivered))).toEqual({ generation: 2, previous: [{ generation: 1 }] });

  const at = (nowMs) => wish({ generation: 2, deliveredGeneration: 2 }, { nowMs });
  const delivered = step(undelivered, at(0));
  expect(describeKeyRing(ringOf(delivered)).previous).toEqual([{ generation: 1, validUntil: '1970-01-02T00:00:00Z' }]);
  expect(step(delivered, at(24 * HOUR_MS - 1))).toEqual(delivered);
  expect(taken(step(delivered, at(24 * HOUR_MS)))).toEqual([shown(delivered).full]);
});

test('a zero overlap revokes in one step, whatever the pods and the Secret do', () => {
  const both = settle(active, wish({ generation: 2, readOnly: true }));
  const revoked = step(both, wish({ generation: 3, readOnly: true, overlapMs: 0 }, behind));
  expect(taken(both)).toHaveLength(4);
  expect(taken(revoked).map(({ readOnly }) => readOnly)).toEqual([false, true]);
  for (const key of taken(both)) expect(taken(revoked)).not.toContainEqual(key);
  expect(judgeKeyRing(ringOf(revoked), 3).holds).toBe(false);
});

test('a rotation waits sooner than cut an overlap short, and says so', () => {
  let record = active;
  const last = PREVIOUS_KEYS_MAX + 2;
  for (let generation = 2; generation <= last; generation++) record = settle(record, wish({ generation }));
  expect(taken(record)).toContainEqual(shown(active).full);
  expect(judgeKeyRing(ringOf(record), last).reason).toBe('TooManyKeys');
  expect(judgeKeyRing(ringOf(settle(record, wish({ generation: last, overlapMs: 0 }))), last).reason).toBe('Current');
});

test('read-only keys that were withdrawn never return', () => {
  const first = settle(active, wish({ readOnly: true }));
  const withdrawn = step(first, wish({}));
  expect(taken(withdrawn)).toEqual([shown(active).full]);
  const second = settle(withdrawn, wish({ readOnly: true }));
  expect(shown(second).readOnly.readOnly).toBe(true);
  expect(taken(second)).not.toContainEqual(shown(first).readOnly);
});

test('a record from a backup goes on from the keys that apps hold', () => {
  const later = settle(active, wish({ generation: 3, overlapMs: 0 }));
  const restored = step(active, wish({ generation: 3, deliveredGeneration: 3 }));
  expect([taken(restored), shown(restored)]).toEqual([taken(later), shown(later)]);
});

test('in any order of edits, slow pods, failed writes and restarts, a key works for its whole overlap', () => {
  const events = fc.constantFrom('rotate', 'read-only', 'step', 'step', 'reach', 'deliver', 'restart', 'hour');
  const overlapMs = 2 * HOUR_MS;
  fc.assert(
    fc.property(fc.array(events, { minLength: 40, maxLength: 60 }), (story) => {
      let [record, atGateways, nowMs] = [active, active, 0];
      const keys = { generation: 1, readOnly: false, overlapMs, deliveredGeneration: 1 };
      let inSecrets = Object.values(shown(active));
      const lastShownMs = new Map();
      for (const event of story) {
        if (event === 'rotate') keys.generation++;
        if (event === 'read-only') keys.readOnly = true;
        if (event === 'step') record = step(record, wish(keys, { nowMs, view: viewOf(atGateways) }));
        if (event === 'reach') atGateways = record;
        if (event === 'restart') record = unsealRecord(seal(record));
        if (event === 'hour') nowMs += HOUR_MS;
        if (event === 'deliver') {
          inSecrets = Object.values(shown(record));
          keys.deliveredGeneration = ringOf(record).shown.generation;
        }
        for (const { accessKeyId } of inSecrets) lastShownMs.set(accessKeyId, nowMs);
        const working = taken(atGateways).map(({ accessKeyId }) => accessKeyId);
        for (const [id, atMs] of lastShownMs) if (nowMs < atMs + overlapMs) expect(working).toContain(id);
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});
