import { Members } from '../../../operator/clusters/members.js';
import { ClassRecords } from '../../../operator/control/class-records.js';
import { buildRecordSecret } from '../../../operator/objects/record-objects.js';

const KINDS = [
  ...['regions', 'classes', 'buckets', 'accounts', 'plans', 'secrets', 'configMaps', 'nodes', 'pods', 'claims'],
  ...['services', 'statefulSets', 'deployments', 'budgets', 'namespaces', 'volumes'],
];

/** A JSON merge patch. */
function merge(target, change) {
  if (typeof change !== 'object') return change;
  const merged = Object.entries({ ...target, ...change }).filter(([, value]) => value !== null);
  return Object.fromEntries(merged.map(([key, value]) => [key, key in change ? merge(target?.[key], value) : value]));
}

function collectionOf(kind, given = []) {
  const items = new Map(given.map((item) => [item.metadata.name, item]));
  return {
    kind: { kind },
    get: (name) => items.get(name),
    find: async (name) => items.get(name),
    list: () => [...items.values()],
    onChange() {},
    ensure: async (item) => items.set(item.metadata.name, item).get(item.metadata.name),
    annotate: async ({ metadata }, annotations) => {
      metadata.annotations = { ...metadata.annotations, ...annotations };
    },
    patch: async ({ metadata }, change) => void items.set(metadata.name, merge(items.get(metadata.name), change)),
    isKindBeingDeleted: async () => false,
    remove: async ({ metadata }) => void items.delete(metadata.name),
    setFinalizer: async ({ metadata }, _, present) => present || items.delete(metadata.name),
  };
}

/** The context of a hub with no members, whose operator has just found `objects`, by collection. */
export function hubWith(objects) {
  const cluster = Object.fromEntries(KINDS.map((kind) => [kind, collectionOf(kind, objects[kind])]));
  const control = { publish() {}, withdraw() {}, reports: () => [], listen: async () => 0 };
  const save = (_, record) => cluster.secrets.ensure(buildRecordSecret(record, 'system'));
  return {
    cluster,
    control,
    settings: { namespace: 'system', clusterName: 'hub', podAddress: '127.0.0.1' },
    signal: new AbortController().signal,
    records: new ClassRecords(control, save),
    members: new Members(collectionOf('memberClusters'), 'system', 'now'),
    awaiting: new Map(),
    progress: new Map(),
    ledgerRefusals: new Map(),
  };
}
