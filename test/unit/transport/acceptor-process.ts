// The acceptor of a class with one site. It never calls process.exit, so whatever outlives `stop` keeps it running.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CONFIGURATION_FILE, TOKEN_FILE } from '../../../dataplane/pod/pod-settings.js';
import { startServer } from '../../../dataplane/pod/server-pod.js';
import { Configuration } from '../../../proto/generated/ramet/v1/control.js';
import { configurationAt, TOKEN } from './peers.js';

const [directory, port] = process.argv.slice(2);
writeFileSync(join(directory, CONFIGURATION_FILE), JSON.stringify(Configuration.toJSON(configurationAt(port))));
writeFileSync(join(directory, TOKEN_FILE), TOKEN);
const signalled = once(process, 'SIGTERM');
const pod = await startServer({
  role: 'acceptor',
  epoch: 1,
  ordinal: 0,
  region: 'east',
  podName: 'east-0',
  configurationDirectory: directory,
  dataDirectory: join(directory, 'volume'),
  // It serves no Control service, which to the pod is an operator that is down.
  controlAddress: `127.0.0.1:${port}`,
  host: '127.0.0.1',
  port: Number(port),
  delayLinks: false,
});
await signalled;
await pod.stop();
