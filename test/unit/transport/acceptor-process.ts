// The acceptor of a class with one site. It never calls process.exit, so whatever outlives `stop` keeps it running.
import { once } from 'node:events';
import { join } from 'node:path';
import { startServer } from '../../../dataplane/pod/server-pod.js';

const [directory, linkDirectory, port] = process.argv.slice(2);
const signalled = once(process, 'SIGTERM');
const pod = await startServer({
  role: 'acceptor',
  epoch: 1,
  ordinal: 0,
  region: 'east',
  podName: 'east-0',
  configurationDirectory: directory,
  linkDirectory,
  dataDirectory: join(directory, 'volume'),
  // It serves no Control service, which to the pod is an operator that is down.
  controlAddress: `127.0.0.1:${port}`,
  host: '127.0.0.1',
  port: Number(port),
  delayLinks: false,
});
await signalled;
await pod.stop();
