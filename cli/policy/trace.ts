import { z } from 'zod';
import type { EdgeTrace } from '../../dataplane/edge/edge-status.js';
import { messageOf } from '../../operator/error-message.js';
import { listChoices, quote } from '../../policy/policy-error.js';
import { BadInputError, CommandError } from '../errors.js';
import { displayName, readText } from '../manifests/read-text.js';
import type { TraceFlags } from '../policy.js';
import { formatTrace } from './format-trace.js';
import { readTrace } from './read-trace.js';

export interface Edge {
  readonly className: string;
  readonly region: string;
  readTrace(): Promise<EdgeTrace>;
}

const readySchema = z.object({
  edges: z.array(z.object({ className: z.string(), region: z.string(), traceUrl: z.string() })),
});

async function listDevEdges(path: string): Promise<Edge[]> {
  const text = await readText(path);
  let ready: z.infer<typeof readySchema>;
  try {
    ready = readySchema.parse(JSON.parse(text));
  } catch {
    throw new BadInputError(`${displayName(path)}: This is no ready file. Name the one that "ramet dev" was given.`);
  }
  const read = (url: string): Promise<EdgeTrace> =>
    readTrace(url).catch((error: unknown): never => {
      if (error instanceof CommandError) throw error;
      throw new CommandError(`${quote(url)} cannot be read: ${messageOf(error)}. Check that "ramet dev" is running.`);
    });
  return ready.edges.map(({ className, region, traceUrl }) => ({ className, region, readTrace: () => read(traceUrl) }));
}

export async function tracePolicy(className: string, region: string, flags: TraceFlags): Promise<string> {
  const { readyFile, namespace, output } = flags;
  const edges =
    readyFile === undefined
      ? await (await import('./cluster-trace.js')).listClusterEdges(flags)
      : await listDevEdges(readyFile);
  const edge = edges.find((candidate) => candidate.className === className && candidate.region === region);
  if (!edge) {
    const where = readyFile === undefined ? `The namespace ${namespace}` : displayName(readyFile);
    const choices = edges.slice(0, 20).map((other) => quote(`${other.className} ${other.region}`));
    const elsewhere = readyFile === undefined ? ', or give the --context and --namespace where the region runs' : '';
    const fix = choices.length > 0 ? `Name ${listChoices(choices)}` : 'Set spec.replicationPolicy in the class';
    throw new BadInputError(
      `${where} has no edge of class ${quote(className)} in ${quote(region)}. ${fix}${elsewhere}.`,
    );
  }
  const trace = await edge.readTrace();
  return output === 'json' ? `${JSON.stringify(trace, undefined, 2)}\n` : formatTrace(trace);
}
