import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { CONFIGURATION_FILE } from '../../../dataplane/pod/pod-settings.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { configurationAt, links, message, openPeer } from './peers.js';

const until = (check) => vi.waitFor(check, 50_000);

async function startLinkedAcceptor(onTestFinished) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const directory = mkdtempSync(join(tmpdir(), 'ramet-test-'));
  writeFileSync(join(directory, CONFIGURATION_FILE), JSON.stringify(Configuration.toJSON(configurationAt(port))));
  const linkDirectory = await links.directory('acceptor', 'east', directory);
  const script = fileURLToPath(new URL('./acceptor-process.ts', import.meta.url));
  const child = spawn(process.execPath, ['--import', 'tsx', script, directory, linkDirectory, port], {
    stdio: 'ignore',
  });
  const exited = once(child, 'exit');
  const gateway = openPeer('visitor/1', configurationAt(port));
  onTestFinished(async () => {
    gateway.network.close();
    child.kill('SIGKILL');
    await exited;
    rmSync(directory, { recursive: true });
  });
  const untilAnswered = () => {
    gateway.messages.length = 0;
    return until(() => {
      gateway.network.send('east#0', { call: 0, body: { $case: 'ping', value: { stamp: 0, sentMs: 0 } } });
      expect(gateway.messages.map(({ body }) => body.$case)).toContain('pong');
    });
  };
  await untilAnswered();
  return { child, port, gateway, untilAnswered };
}

test.concurrent('a stopped acceptor exits while its peers stay connected', async ({ onTestFinished }) => {
  const { child, port, gateway } = await startLinkedAcceptor(onTestFinished);
  const silent = connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => undefined);
  onTestFinished(() => void silent.destroy());
  await once(silent, 'connect');
  child.kill('SIGTERM');
  await until(() => expect(child.exitCode).toBe(0));
  await until(() => expect(gateway.links.at(-1)).toBe(false));
});

test.concurrent('a frozen peer is given up with its queue, and found again', async ({ onTestFinished }) => {
  const { child, gateway, untilAnswered } = await startLinkedAcceptor(onTestFinished);
  child.kill('SIGSTOP');
  for (let call = 1; call <= 512; call++) gateway.network.send('east#0', message(call, 128 * 1024));
  await until(() => expect(gateway.links.at(-1)).toBe(false));
  child.kill('SIGCONT');
  await untilAnswered();
  expect(gateway.links.at(-1)).toBe(true);
});
