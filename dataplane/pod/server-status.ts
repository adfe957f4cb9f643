import { PARTITION_COUNT } from '../../proto/seats.js';
import type { Member } from '../membership/member.js';
import type { Standing } from '../node/server-node.js';
import { partitionsIn } from '../ring/partitions.js';
import type { DiskError, DiskErrorReason } from '../storage/disk-error.js';
import type { PodStatus } from './control-client.js';

export type Health = Pick<PodStatus, 'serving' | 'reason' | 'message'>;

const ADVICE: Readonly<Record<DiskErrorReason, readonly [string, string]>> = {
  DiskFull: ['The volume is full', 'Enlarge it, or remove what else fills it; the server then returns by itself.'],
  DiskFailed: ['The disk failed', 'The server keeps trying it; check the node and the volume.'],
  VolumeDamaged: [
    'The volume is damaged',
    'It stays out of service. Give the pod an empty volume, and it is rebuilt from the other sites.',
  ],
  VolumeRefused: [
    'The volume is refused',
    "It is untouched. Attach this site's own, or run the release that wrote it.",
  ],
};

export function diskHealth({ reason, message }: DiskError): Health {
  const [what, fix] = ADVICE[reason];
  return { serving: false, reason, message: `${what}: ${message}. ${fix}` };
}

export function standingHealth(standing: Standing): Health {
  switch (standing.kind) {
    case 'voting':
      return { serving: true, reason: '', message: '' };
    case 'waiting': {
      const message = `A new volume votes once every other site has recorded it. Waiting for ${standing.sites.join(', ')}.`;
      return { serving: false, reason: 'WaitingForSites', message };
    }
    case 'checking': {
      const what = standing.isCopy
        ? 'The volume is a copy, and votes once the other sites have shown that it is not an old one.'
        : 'The server has started, and is comparing its volume with what the other sites know of it.';
      const awaited = standing.sites.length > 0 ? ` Waiting for ${standing.sites.join(', ')}.` : '';
      return { serving: false, reason: 'CheckingVolume', message: what + awaited };
    }
    case 'rewound': {
      const message = `The volume has gone back in time, as after a restore from a snapshot. ${standing.partitionCount} of the site's ${PARTITION_COUNT} partitions are yet to be rebuilt from the other sites, and do not vote until then.`;
      return { serving: false, reason: 'VolumeRewound', message };
    }
    case 'rebuilding': {
      const message = `${standing.partitionCount} of the site's ${PARTITION_COUNT} partitions are yet to be rebuilt from the other sites, and do not vote until then.`;
      return { serving: false, reason: 'Rebuilding', message };
    }
  }
}

/** A site counts while it serves most partitions, so that one which is on its way between two pods is not missed. */
export function liveSitesOf(member: Member): string[] {
  const servedBy = (pod: string): number => partitionsIn(member.statusOf(pod)?.partitions).length;
  const { sitesByDistance } = member.topology;
  return sitesByDistance.filter(
    (site) => member.topology.podsOf(site).reduce((sum, pod) => sum + servedBy(pod), 0) > PARTITION_COUNT / 2,
  );
}
