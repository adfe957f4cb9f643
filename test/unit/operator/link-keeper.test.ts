import { expect, test } from 'vitest';
import { operatorIdentity } from '../../../links/identity.js';
import { LinkKeeper } from '../../../operator/links/keeper.js';
import { linkVolume, metadataOf } from '../../../operator/links/link-objects.js';
import { renewAuthority, renewKeyPairs } from '../../../operator/links/own-issuer.js';
import { trustOf } from '../../../operator/links/rotation.js';
import { encodeSecretData } from '../../../operator/objects/secret-data.js';
import { hubWith } from './fake-hub.js';

async function issueFor(identity) {
  const terms = { lifetimeMs: 86_400_000, nowMs: Date.now() };
  return renewKeyPairs(new Map(), [identity], await renewAuthority(undefined, terms), terms);
}

test.each([
  ['runs keeps its authority trusted', undefined, true],
  ['was deleted on a dead node, and so never ends, does not', 'then', false],
])('a retired pod that %s', async (_, deletionTimestamp, isTrusted) => {
  const retired = { role: 'acceptor', region: 'lost', className: 'global' };
  const [old, next] = [await issueFor(retired), await issueFor(operatorIdentity('hub'))];
  const [[held], [offer]] = [old.values(), next.values()];
  const keeper = new LinkKeeper(
    hubWith({
      secrets: [{ metadata: metadataOf(retired, 'link', 'system'), data: encodeSecretData({ ...held }) }],
      pods: [{ metadata: { name: 'pod', deletionTimestamp }, spec: { volumes: [linkVolume(retired)] } }],
    }),
  );
  for (let turn = 0; turn < 4; turn++)
    await keeper.reconcile({ offers: [offer], authorities: [offer['ca.crt']], regions: [] });
  expect(keeper.standing().trust.trusted.includes(trustOf(old).used[0])).toBe(isTrusted);
});
