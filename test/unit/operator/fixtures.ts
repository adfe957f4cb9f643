import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';
import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';
import { regionSchema } from '../../../crds/region.js';
import { advanceBuckets } from '../../../operator/decisions/bucket-ledger.js';
import { createRecord, revise } from '../../../operator/decisions/class-record.js';
import { decideFirstPlan } from '../../../operator/decisions/decide-plan.js';
import { allServersOf } from '../../../operator/decisions/epochs.js';
import { nameServer, serverKey, serversOf } from '../../../operator/decisions/servers.js';
import { planClass } from '../../../optimizer/plan-class.js';
import { PodReport } from '../../../proto/generated/ramet/v1/control.js';

function readExample(file) {
  const text = readFileSync(new URL(`../../../examples/${file}`, import.meta.url), 'utf8');
  return parseAllDocuments(text).map((document) => document.toJS());
}

export const regions = readExample('1-regions.yaml').map((region) => regionSchema.parse(region));
export const geoClass = geoStorageClassSchema.parse(readExample('2-class.yaml')[0]);
export const eventualClass = geoStorageClassSchema.parse(readExample('eventual/two-regions.yaml')[0]);
export const runningOf = (it) => decideFirstPlan(it, regions, planClass(it, regions, { timeLimitMs: 100_000 })).running;
export const running = runningOf(geoClass);
export const { sites } = running.plan;

export function withAddresses(record) {
  return { ...record, serverAddresses: allServersOf(record).map((it) => [serverKey(it), `${it.id}:7443`]) };
}

export const newRecord = (it = running) => withAddresses(createRecord(it));

/** Every pod of the epochs, with its ring settled. Those of the sites in `lost` are silent, and unheard by their peers. */
export function viewOf({ epochs = [running], lost = [], revision = 1, purgedBuckets = [] } = {}) {
  const share = { awaited: 0, surplus: 0, isDrained: true };
  const [{ plan }] = epochs;
  const pods = [
    ...epochs.flatMap(serversOf).map(({ id, role, region, epoch }) => {
      const podName = `${nameServer(id)}-${role}${epoch > 1 ? `-e${epoch}` : ''}`;
      return { role, region, epoch, podName, serverId: id, backlog: {}, share };
    }),
    ...plan.frontEnds.map(({ region }) => {
      return { role: 'gateway', region, epoch: plan.epoch, podName: `${region}-gateway`, serverId: '' };
    }),
  ].map((pod) => ({ ...pod, ready: true }));
  const liveSites = epochs.flatMap((it) => it.plan.sites).filter((site) => !lost.includes(site));
  const reports = pods
    .filter(({ role, region }) => role === 'gateway' || !lost.includes(region))
    .map((pod) => PodReport.fromJSON({ ...pod, serving: true, revision, liveSites, purgedBuckets }));
  return { pods, reports };
}

export function changeReport(view, podName, change) {
  const reports = view.reports.flatMap((report) =>
    report.podName !== podName ? report : change ? { ...report, ...change } : [],
  );
  return { ...view, reports };
}

export const HOUR_MS = 3_600_000;
export const claim = {
  id: 'shop/photos',
  uid: 'first',
  deleting: false,
  createdMs: 1000,
  namespace: { mark: 'shop', createdMs: 0 },
  keys: { generation: 1, overlapMs: 24 * HOUR_MS, readOnly: false, deliveredGeneration: 0 },
};

export function inputFor(record, input) {
  const view = viewOf({ revision: record.revision });
  return { claims: [claim], reclaimPolicy: 'Delete', admitsNew: true, classReady: true, view, nowMs: 0, ...input };
}

/** One turn of the ledger, with every pod up to date unless `input` says otherwise. */
export const step = (record, input = {}) => revise(record, advanceBuckets(record, inputFor(record, input)));
