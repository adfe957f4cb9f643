import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { tracePolicy } from '../../../cli/policy/trace.js';
import { serveTrace } from '../../../dataplane/pod/trace-server.js';
import { attempt, worldOf } from '../../simulation/edge/policies/support.js';

const root = mkdtempSync(join(tmpdir(), 'ramet-trace-'));
afterAll(() => rmSync(root, { recursive: true }));

test('a trace says why a read waits, and each way of not getting one has its message', async () => {
  const world = worldOf('trip', 'ab');
  let answer = await world.run(async () => {
    world.partition(['b']);
    await world.sleep(6000);
    void attempt(world.edge('b').get('n/b/\u001b[2J'));
    await world.sleep(1000);
    return world.edge('b').node.trace();
  });
  const server = await serveTrace(0, () => answer);
  const readyFile = join(root, 'ready.json');
  const traceUrl = `http://127.0.0.1:${server.address().port}/trace`;
  writeFileSync(readyFile, JSON.stringify({ edges: [{ className: 'global', region: 'b', traceUrl }] }));
  const trace = (region, output = 'text') => tracePolicy('global', region, { readyFile, output });

  const text = await trace('b');
  expect(text).toMatch(
    /readNow of "n\/b\/\\u001b\[2J", 1000 ms, at line \d+ for: maxStaleness\(server, 1, staleness\)/,
  );
  expect(text).toMatch(/line \d+ \(1×\): \+source\("a"\) → addInvalSub\("a", "", "log"\)/);
  expect(text).toContain('server [1] ("a")');
  expect(JSON.parse(await trace('b', 'json')).policy.waitingCount).toBe(1);
  await expect(trace('c')).rejects.toThrow('has no edge of class "global" in "c". Name "global b".');

  answer = 'The volume is not open.';
  await expect(trace('b')).rejects.toThrow(/^The volume is not open\.$/);
  server.close().closeAllConnections();
  await expect(trace('b')).rejects.toThrow('Check that "ramet dev" is running.');
  writeFileSync(readyFile, '{');
  await expect(trace('b')).rejects.toThrow('This is no ready file.');
});
