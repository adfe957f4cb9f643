import type { Standing } from '../membership/enrolment.js';
import type { DiskError, DiskErrorReason } from '../storage/disk-error.js';
import type { PodStatus } from './control-client.js';

export type Health = Pick<PodStatus, 'serving' | 'reason' | 'message'>;

const ADVICE: Readonly<Record<DiskErrorReason, readonly [string, string]>> = {
  DiskFull: ['The volume is full', 'Enlarge it; the server then returns by itself.'],
  DiskFailed: ['The disk failed', 'The server keeps trying it; check the node and the volume.'],
  VolumeDamaged: [
    'The volume is damaged',
    'It stays out of service. A fragment server is rebuilt once its volume is emptied; for any other, copy the data to a new class.',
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
    case 'replaced': {
      const cause = `This volume is new, and ${standing.witness} knows this site by another, whose promises it lacks.`;
      return { serving: false, reason: 'VolumeReplaced', message: `${cause} Attach the original volume.` };
    }
  }
}
