import { geoStorageClassSchema } from '../../../crds/geo-storage-class.js';

const condition = (type, status, reason, message) => ({
  type,
  status,
  reason,
  message,
  observedGeneration: 1,
  lastTransitionTime: '2026-01-01T00:00:00Z',
});

/** It passes the schema, so a field that is renamed there fails here. */
export const degradedClass = geoStorageClassSchema.parse({
  apiVersion: 'ramet.dev/v1alpha1',
  kind: 'GeoStorageClass',
  metadata: { name: 'global' },
  spec: { accessRegions: ['eastus'], slo: { readLatency: '80ms' } },
  status: {
    plan: 'global-1',
    consistency: 'Linearizable',
    code: '1+2',
    predicted: { readLatencyMs: 68, writeLatencyMs: 136, storageOverhead: 3 },
    leader: 'eastus',
    toleratedFailures: 0,
    backlog: { objects: 12, bytes: 2048, lostObjects: 0 },
    migration: {
      plan: 'global-2',
      phase: 'Moving',
      objects: 40,
      totalObjects: 100,
      bytes: 400,
      totalBytes: 1000,
      percent: 40,
    },
    sites: [
      { region: 'eastus', ready: true },
      { region: 'westeurope', ready: false, reason: 'NotRunning', message: 'Its last words:\u001b[2J\nbye' },
      { region: 'westus2', ready: true },
    ],
    gateways: [{ region: 'eastus', ready: true }],
    latencies: [
      {
        region: 'eastus',
        read: { predictedMs: 68, observedMs: 81.5, source: 'Requests' },
        write: { predictedMs: 136, observedMs: 140, source: 'RoundTrips' },
      },
    ],
    conditions: [
      condition('Planned', 'False', 'Migrating', 'The data is moving.'),
      condition('Progressing', 'True', 'Moving', '40 of 100 objects are in epoch 2. About 90 s left.'),
      condition('Applied', 'False', 'Refused', 'The quota is used up.'),
      condition('Ready', 'True', 'Serving', 'Enough sites vote.'),
      condition('Degraded', 'True', 'SiteDown', 'Site westeurope is down.'),
      condition('Converged', 'False', 'WaitingForServers', '12 objects (2 KiB) are below full redundancy.'),
      condition('SloMet', 'False', 'TooSlow', 'Reads take over 80ms in eastus.'),
    ],
  },
});
