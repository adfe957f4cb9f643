import { once } from 'node:events';
import { createServer, type Server } from 'node:http';

const LOCAL_HOST: RegExp = /^(127\.0\.0\.1|localhost)(:\d+)?$/;

/**
 * A trace names the keys of every bucket, so it is served on loopback alone. In a pod, that leaves it to those who may
 * forward a port. `read` gives a sentence where it has no trace.
 */
export async function serveTrace(port: number, read: () => object | string): Promise<Server> {
  const server = createServer(({ method, url, headers }, response) => {
    const answer = (status: number, type: string, text: string): void =>
      void response.writeHead(status, { 'content-type': `${type}; charset=utf-8` }).end(`${text}\n`);
    // A web page can make a name of its own lead to loopback.
    if (method !== 'GET' || url !== '/trace' || !LOCAL_HOST.test(headers.host ?? ''))
      return answer(404, 'text/plain', 'Only GET http://127.0.0.1/trace is served here.');
    const trace = read();
    if (typeof trace === 'string') answer(503, 'text/plain', trace);
    else answer(200, 'application/json', JSON.stringify(trace));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}
