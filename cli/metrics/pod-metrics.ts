import type { StatsFs } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { Counter, Histogram } from 'prom-client';
import { plannedAccessOf, type ServedRequest } from '../../dataplane/gateway/served-request.js';
import type { PodStatus } from '../../dataplane/pod/control-client.js';
import type { LinkCredentials } from '../../links/link-credentials.js';
import type { Exporter, Sample } from './exporter.js';

/** Close together where round trips between regions lie. */
const PLANNED_BUCKETS: number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 2.5, 10,
];
const OPERATION_BUCKETS: number[] = [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60];

export interface PodIdentity {
  readonly className: string;
  readonly region: string;
}

export function exportPod(exporter: Exporter, { className, region }: PodIdentity, status: () => PodStatus): void {
  exporter.registry.setDefaultLabels({ class: className, region, role: status().role });
  exporter.add('ramet_pod_serving', 'Whether it can do its part of reads and writes.', [], () => [
    [{}, status().serving],
  ]);
  exporter.add('ramet_pod_live_sites', 'Sites that answer its heartbeats and serve.', [], () => [
    [{}, status().liveSites.length],
  ]);
  exporter.add('ramet_pod_clock_error_seconds', "How far its machine's clock is ahead of most sites'.", [], () => [
    [{}, (status().clockErrorMs ?? 0) / 1000],
  ]);
  exporter.add('ramet_pod_round_trip_seconds', 'The median round trip of its heartbeats.', ['to'], () =>
    Object.entries(status().roundTripsMs).map(([to, ms]): Sample => [{ to }, ms / 1000]),
  );
}

export function exportCertificate(exporter: Exporter, credentials: LinkCredentials): void {
  const add = (name: string, help: string, read: () => number): void =>
    exporter.add(`ramet_pod_${name}`, help, [], () => [[{}, read()]]);
  add(
    'certificate_start_timestamp_seconds',
    'When its certificate became valid.',
    () => credentials.validity.fromMs / 1000,
  );
  add(
    'certificate_expiry_timestamp_seconds',
    'When that, or its authority, expires.',
    () => credentials.validity.untilMs / 1000,
  );
  add('trusted_authorities', 'More than one while the authority changes.', () => credentials.trust.trusted.length);
}

export function exportServer(exporter: Exporter, dataDirectory: string, status: () => PodStatus): void {
  const add = (name: string, help: string, read: (status: PodStatus) => number | undefined): void =>
    exporter.add(`ramet_server_${name}`, help, [], () => [[{}, read(status())]]);
  add('objects', 'Objects, parts and settings in the partitions that it serves.', ({ share }) => share?.objects);
  add('object_bytes', 'Their size before coding.', ({ share }) => share?.bytes);
  add('backlog_objects', 'Objects that it knows to be below full redundancy.', ({ backlog }) => backlog?.objects);
  add('repair_bytes_total', 'Repair traffic.', ({ backlog }) => backlog?.movedBytes);
  add('damaged_stripes_total', 'Stripes that failed their checksum.', ({ backlog }) => backlog?.damagedStripes);
  exporter.add(
    'ramet_server_partitions',
    'Partitions that it serves, awaits, or has yet to hand over.',
    ['state'],
    () => {
      const { share } = status();
      return (['served', 'awaited', 'surplus'] as const).map((state): Sample => [{ state }, share?.[state]]);
    },
  );
  exportVolume(exporter, dataDirectory);
}

export function exportVolume(exporter: Exporter, dataDirectory: string): void {
  const add = (name: string, help: string, read: (volume: StatsFs) => number | undefined): void =>
    exporter.add(`ramet_server_volume_${name}`, help, [], async () => {
      // A failed disk must not take the other metrics with it.
      const volume = await statfs(dataDirectory).catch(() => undefined);
      return [[{}, volume && read(volume)]];
    });
  add('size_bytes', "The size of its volume's file system.", ({ blocks, bsize }) => blocks * bsize);
  add('free_bytes', 'What is left of that.', ({ bavail, bsize }) => bavail * bsize);
  // A file system with no fixed number of inodes says that it has none.
  add('inodes', 'How many files that file system can hold.', ({ files }) => files || undefined);
  add('free_inodes', 'What is left of those.', ({ files, ffree }) => (files > 0 ? ffree : undefined));
}

/** Gives what the gateway must call for each request. */
export function exportRequests({ registry }: Exporter): (request: ServedRequest) => void {
  const registers = [registry];
  const requests = new Counter({
    name: 'ramet_s3_requests_total',
    help: 'S3 requests that were answered.',
    labelNames: ['operation', 'code'],
    registers,
  });
  const durations = new Histogram({
    name: 'ramet_s3_request_duration_seconds',
    help: "From a request's headers to the start of its reply.",
    labelNames: ['operation'],
    buckets: OPERATION_BUCKETS,
    registers,
  });
  const planned = new Histogram({
    name: 'ramet_s3_small_object_duration_seconds',
    help: 'The same for the reads and writes of small objects that succeeded, which the plan predicts.',
    labelNames: ['access'],
    buckets: PLANNED_BUCKETS,
    registers,
  });
  const bytes = new Counter({
    name: 'ramet_s3_body_bytes_total',
    help: 'The declared lengths of the bodies of requests that succeeded, and of their replies.',
    labelNames: ['direction'],
    registers,
  });
  return (request: ServedRequest): void => {
    const { operation, status, durationMs } = request;
    requests.inc({ operation, code: status });
    durations.observe({ operation }, durationMs / 1000);
    const access = plannedAccessOf(request);
    if (access) planned.observe({ access }, durationMs / 1000);
    if (status >= 300) return;
    bytes.inc({ direction: 'received' }, request.receivedBytes);
    bytes.inc({ direction: 'sent' }, request.sentBytes);
  };
}
