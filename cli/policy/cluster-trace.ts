import { Duplex, PassThrough, Writable } from 'node:stream';
import type { KubeConfig } from '@kubernetes/client-node/dist/config.js';
import { PortForward } from '@kubernetes/client-node/dist/portforward.js';
import type { EdgeTrace } from '../../dataplane/edge/edge-status.js';
import { EDGE_TRACE_PORT } from '../../dataplane/pod/pod-settings.js';
import { causeOf, messageOf } from '../../operator/error-message.js';
import { ApiClient, hasCode } from '../../operator/kubernetes/api-client.js';
import { type KubeObject, kinds, pathOf } from '../../operator/kubernetes/kinds.js';
import { CLASS_LABEL, COMPONENT_LABEL, labelOf, REGION_LABEL } from '../../operator/objects/names.js';
import { CommandError } from '../errors.js';
import { connectionOf, readKubeconfig } from '../kubeconfig.js';
import type { TraceFlags } from '../policy.js';
import { readTrace, TRACE_TIMEOUT_MS } from './read-trace.js';
import type { Edge } from './trace.js';

/** The edge serves its trace on loopback only, so the right to forward its ports is the right to read it. */
async function forward(config: KubeConfig, namespace: string, pod: string): Promise<EdgeTrace> {
  const [input, output] = [new PassThrough(), new PassThrough()];
  const connection = Duplex.from({ readable: output, writable: input });
  const fail = (message: string): void => void connection.destroy(new Error(message));
  const complaints = new Writable({
    write(chunk: Buffer, _, done): void {
      if (chunk.length > 0) fail(chunk.toString().slice(0, 300));
      done();
    },
  });
  const opening = new PortForward(config).portForward(namespace, pod, [EDGE_TRACE_PORT], output, complaints, input);
  opening.catch((error: { message?: string }) => fail(error.message ?? 'the connection was refused'));
  try {
    return await readTrace(`http://127.0.0.1:${EDGE_TRACE_PORT}/trace`, { createConnection: () => connection });
  } catch (error) {
    if (error instanceof CommandError) throw error;
    const fix = 'Check that it runs, and that you may "get" and "create" pods/portforward there.';
    throw new CommandError(`The pod ${namespace}/${pod} cannot be reached: ${messageOf(error)}. ${fix}`);
  } finally {
    opening.then((socket) => (typeof socket === 'function' ? socket() : socket)?.terminate()).catch((): void => {});
  }
}

export async function listClusterEdges(flags: TraceFlags): Promise<Edge[]> {
  const { namespace } = flags;
  const config = readKubeconfig(flags);
  const connection = connectionOf(config);
  const path = `${pathOf(kinds.pod, namespace)}?labelSelector=${encodeURIComponent(`${COMPONENT_LABEL}=edge`)}`;
  try {
    const { items } = await new ApiClient(connection).send<{ items: KubeObject[] }>(
      'GET',
      path,
      undefined,
      TRACE_TIMEOUT_MS,
    );
    return items.map((pod) => ({
      className: labelOf(pod, CLASS_LABEL) ?? '',
      region: labelOf(pod, REGION_LABEL) ?? '',
      readTrace: () => forward(config, namespace, pod.metadata.name),
    }));
  } catch (error) {
    const fix = hasCode(error, 403)
      ? 'Ask for a Role that allows it, or give another --namespace.'
      : 'Check that kubectl reaches it, or choose another --context.';
    throw new CommandError(
      `The pods of ${namespace} at ${connection.server} cannot be listed: ${causeOf(error)}. ${fix}`,
    );
  }
}
