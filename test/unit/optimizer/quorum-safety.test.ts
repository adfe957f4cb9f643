import { expect, it } from 'vitest';
import { findQuorumFaults } from '../../../optimizer/quorum-safety.js';

const safe = { dataSplits: 2, paritySplits: 3, sites: [...'abcde'], quorums: { phase1a: 2, phase1b: 3, phase2: 4 } };

it('passes a safe layout', () => expect(findQuorumFaults(safe, 1)).toEqual([]));

it.each([
  [{ sites: [...'abcda'] }, 1, 'two splits'],
  [{ paritySplits: 2 }, 1, 'differ in number'],
  [{ dataSplits: 0, paritySplits: 5 }, 1, 'out of range'],
  [{ quorums: { phase1a: 2.5, phase1b: 3, phase2: 4 } }, 1, 'out of range'],
  [{ quorums: { phase1a: 2, phase1b: 4, phase2: 3 } }, 1, 'can miss'],
  [{ quorums: { phase1a: 2, phase1b: 2, phase2: 4 } }, 1, 'too little of a chosen value'],
  [{ quorums: { phase1a: 1, phase1b: 2, phase2: 5 } }, 0, 'too few splits'],
  [{ quorums: { phase1a: 2, phase1b: 5, phase2: 4 } }, 1, 'out of reach'],
  [{}, 2, 'among 2 lost sites'],
])('refuses %j with f = %i', (change, faultTolerance, fault) => {
  expect(findQuorumFaults({ ...safe, ...change }, faultTolerance)).toContainEqual(expect.stringContaining(fault));
});
