import { get, type IncomingMessage } from 'node:http';
import { z } from 'zod';
import { findRegionsToProbe } from '../decisions/measurements.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, labelOf, ports, REGION_LABEL } from '../objects/names.js';
import { buildProbe, buildProbeService, PROBE_COMPONENT } from '../objects/probe-objects.js';
import type { Context } from './context.js';
import { latencySourceOf } from './latency-config-map.js';
import { regionsWithNodes } from './region-controller.js';

const ANSWER_LIMIT_MS: number = 2000;
const ANSWER_LENGTH_MAX: number = 64 * 1024;
const answerSchema = z.record(z.string(), z.number().min(0).max(60_000));

function probesIn<Item extends KubeObject>(collection: Collection<Item>): Item[] {
  return collection.list().filter((item) => labelOf(item, COMPONENT_LABEL) === PROBE_COMPONENT);
}

async function keepOnly<Item extends KubeObject>(
  collection: Collection<Item>,
  desired: readonly Item[],
): Promise<void> {
  for (const item of desired) await collection.ensure(item);
  const names = new Set(desired.map(({ metadata }) => metadata.name));
  for (const item of probesIn(collection)) if (!names.has(item.metadata.name)) await collection.remove(item);
}

/** Runs a probe in each Region whose round trips some class needs and no table has, for as long as that is so. */
export async function reconcileProbes(context: Context): Promise<void> {
  const { cluster, settings } = context;
  const { table, fault } = latencySourceOf(context);
  // Without the user's table there is no telling what is missing.
  if (fault !== undefined) return;
  const regions = cluster.regions.list();
  const names = findRegionsToProbe(cluster.classes.list(), regions, table, regionsWithNodes(cluster));
  const probes = regions
    .filter(({ metadata }) => names.includes(metadata.name))
    .map(({ metadata, spec }) => buildProbe(metadata.name, spec, settings));
  await keepOnly(cluster.services, probes.length > 0 ? [buildProbeService(settings.namespace)] : []);
  await keepOnly(cluster.deployments, probes);
}

/** By the other probes' addresses. Empty for a probe that does not answer as one. */
export async function askProbe(host: string, port: number): Promise<Record<string, number>> {
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      get({ host, port, path: '/round-trips', signal: AbortSignal.timeout(ANSWER_LIMIT_MS) }, resolve).on(
        'error',
        reject,
      );
    });
    let text = '';
    for await (const chunk of response.setEncoding('utf8')) {
      text += chunk;
      if (text.length > ANSWER_LENGTH_MAX) return {};
    }
    return answerSchema.parse(JSON.parse(text));
  } catch {
    return {};
  }
}

/** From, then to. */
export async function readProbes({ cluster }: Context): Promise<Map<string, Map<string, number>>> {
  const regions = new Map<string, string>();
  for (const pod of probesIn(cluster.pods)) {
    const [address, region] = [pod.status?.podIP, labelOf(pod, REGION_LABEL)];
    // The address of a pod that has ended may be another's by now.
    if (address && region && pod.status?.phase === 'Running' && !pod.metadata.deletionTimestamp)
      regions.set(address, region);
  }
  const rows = [...regions].map(async ([address, from]): Promise<[string, Map<string, number>]> => {
    const figures = Object.entries(await askProbe(address, ports.health)).flatMap(([peer, ms]): [string, number][] => {
      const to = regions.get(peer);
      return to === undefined || to === from ? [] : [[to, ms]];
    });
    return [from, new Map(figures)];
  });
  return new Map(await Promise.all(rows));
}
