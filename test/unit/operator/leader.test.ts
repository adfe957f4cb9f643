import { describe, expect, test } from 'vitest';
import { LeaderChooser } from '../../../operator/decisions/leader-chooser.js';
import { leaderOrder, rankSites } from '../../../operator/decisions/leader-order.js';
import { judgeClass } from '../../../operator/decisions/readiness.js';
import { changeReport, running, sites, viewOf } from './fixtures.js';

const [best, second] = rankSites(running);
const healthy = viewOf();
const bestLost = viewOf({ lost: [best] });

/** Shows the chooser each view for its time, and gives the moves. */
function play(...stretches) {
  const chooser = new LeaderChooser();
  const moves = [];
  let nowMs = 0;
  for (const [view, durationMs] of stretches) {
    for (const endMs = nowMs + durationMs; nowMs < endMs; nowMs += 250) {
      const move = chooser.observe({ running, leader: moves.at(-1)?.to }, view, nowMs);
      if (move) moves.push({ to: move.to, atMs: nowMs });
    }
  }
  return moves;
}

test('the site in the middle leads, and the order holds every site once', () => {
  expect(best).toBe('eastus');
  const order = leaderOrder({ running, leader: 'japanwest' });
  expect(order.slice(0, 2)).toEqual(['japanwest', best]);
  expect(order.toSorted()).toEqual(sites);
});

describe('the leader moves within a second of', () => {
  const lostNode = { trouble: { reason: 'NodeNotReady', message: '' } };
  test.each([
    ['silence that its peers confirm', bestLost],
    ['its saying that it does not vote', changeReport(healthy, `${best}-acceptor`, { serving: false })],
    ['a partition from its peers', { ...bestLost, reports: [...bestLost.reports, healthy.reports[0]] }],
    [
      'the loss of its node',
      { ...healthy, pods: healthy.pods.map((pod) => (pod.region === best ? { ...pod, ...lostNode } : pod)) },
    ],
  ])('%s', (_, view) => {
    expect(play([healthy, 5000], [view, 60_000])).toEqual([{ to: second, atMs: 5750 }]);
  });
});

describe('the leader stays through', () => {
  test.each([
    ['a blip', [bestLost, 500]],
    ['its silence, while its peers hear it', [changeReport(healthy, `${best}-acceptor`, undefined), 60_000]],
    ["one peer's doubt", [changeReport(healthy, `${second}-acceptor`, { liveSites: [second] }), 60_000]],
    ['the loss of another site', [viewOf({ lost: [second] }), 60_000]],
    ['the silence of all', [{ ...healthy, reports: [] }, 60_000]],
  ])('%s', (_, stretch) => {
    expect(play([healthy, 5000], stretch, [healthy, 60_000])).toEqual([]);
  });

  test('being the last to start', () => {
    expect(play([bestLost, 8000], [healthy, 60_000])).toEqual([]);
    expect(play([bestLost, 11_000])).toEqual([{ to: second, atMs: 10_000 }]);
  });
});

test('the best site takes the lead back after 30 s of health', () => {
  expect(play([healthy, 5000], [bestLost, 5000], [healthy, 60_000]).at(-1)).toEqual({ to: best, atMs: 40_000 });
});

test('a site that keeps failing does not keep taking the lead', () => {
  const flapping = Array.from({ length: 20 }, () => [
    [healthy, 45_000],
    [bestLost, 5000],
  ]).flat();
  expect(play(...flapping).map(({ to }) => to)).toEqual([second, best, second]);
});

test('a class starts ready only when whole, and then stays so while it has a quorum', () => {
  const judge = (view, hasServed) => {
    const { ready, degraded } = judgeClass(running, view, hasServed);
    return [ready.reason, degraded.holds];
  };
  expect(judge(bestLost, false)).toEqual(['Starting', false]);
  expect(judge(healthy, false)).toEqual(['Serving', false]);
  expect(judge(bestLost, true)).toEqual(['Serving', true]);
  expect(judge(viewOf({ lost: [best, second] }), true)).toEqual(['Unavailable', true]);
});
