import type { V1ConfigMap } from '@kubernetes/client-node';
import { listNames, quote } from '../../optimizer/problem.js';
import { readLatencyTable } from '../../optimizer/table-readers/read-latency-table.js';
import { TableError } from '../../optimizer/table-readers/table-error.js';
import type { LatencySource } from '../decisions/latency-source.js';
import { no, type Verdict, yes } from '../decisions/verdict.js';
import { messageOf } from '../error-message.js';
import type { Wire } from '../kubernetes/kinds.js';
import type { Context } from './context.js';

/** `name` is as messages give it. kubectl puts a file that is not UTF-8 in `binaryData`. */
export function readLatencyConfigMap(
  name: string,
  configMap: Wire<V1ConfigMap> | undefined,
  regionNames: readonly string[],
): LatencySource {
  const subject = `ConfigMap ${name}`;
  if (configMap === undefined) {
    const fix = "Make it with `kubectl create configmap --from-file`, or correct the chart's latencies.configMapName.";
    return { fault: no('TableNotFound', `There is no ${subject}. ${fix}`) };
  }
  const { data = {}, binaryData = {} } = configMap;
  const keys = Object.keys({ ...data, ...binaryData }).sort();
  const [key] = keys;
  if (key === undefined || keys.length > 1) {
    const cause = key === undefined ? 'is empty' : `has the keys ${listNames(keys.map((it) => quote(it)))}`;
    return { fault: no('InvalidTable', `${subject} ${cause}. Give it one key, with the latency table.`) };
  }
  const bytes = Object.hasOwn(data, key) ? Buffer.from(data[key] ?? '') : Buffer.from(binaryData[key] ?? '', 'base64');
  try {
    return { table: readLatencyTable(bytes, `${subject}, ${key}`, regionNames) };
  } catch (error) {
    // Even a fault of the reader's own must not stop the running classes from being looked after.
    const message = error instanceof TableError ? error.message : `${subject} cannot be read: ${messageOf(error)}`;
    return { fault: no('InvalidTable', message) };
  }
}

let last: { readonly inputs: string; readonly source: LatencySource } | undefined;

/** It is asked for several times a second, and read again only when the ConfigMap or the Regions' names change. */
export function latencySourceOf({ cluster, settings }: Context): LatencySource {
  const { namespace, latencyConfigMap: name } = settings;
  if (name === undefined) return {};
  const configMap = cluster.latencies?.get(name);
  const regionNames = cluster.regions.list().map(({ metadata }) => metadata.name);
  const inputs = [configMap?.metadata.uid, configMap?.metadata.resourceVersion, ...regionNames.sort()].join();
  if (last?.inputs !== inputs) {
    last = { inputs, source: readLatencyConfigMap(`${namespace}/${name}`, configMap, regionNames) };
  }
  return last.source;
}

/** Undefined where the chart names no table. */
export function judgeLatencies(context: Context): Verdict | undefined {
  const { table, fault } = latencySourceOf(context);
  return fault ?? (table && yes('TableRead', `Round trips come from ${table.title}.`));
}
