import { REGIONS_MAX } from '../../crds/common.js';
import { LOST_IN_MAX } from '../../crds/repair.js';
import type { Findings, PodReport, Space } from '../../proto/generated/ramet/v1/control.js';
import { DATA_ID_PATTERN } from '../decisions/bucket-identity.js';

const AUTHORITIES_MAX: number = 32;
const ID_LENGTH_MAX: number = 340;
const FIGURE_MAX: number = 2 ** 51;

function tidyFigures<Field extends string, Holder extends Record<Field, number>>(
  holder: Holder,
  fields: readonly Field[],
): Holder {
  const whole = (figure: number): number => (figure > 0 ? Math.min(Math.round(figure), FIGURE_MAX) : 0);
  return { ...holder, ...Object.fromEntries(fields.map((field) => [field, whole(holder[field])])) };
}

function tidySpace({ usedInodes, availableInodes, ...bytes }: Space): Space {
  const inodes = usedInodes !== undefined && availableInodes !== undefined && { usedInodes, availableInodes };
  return {
    ...tidyFigures(bytes, ['usedBytes', 'availableBytes']),
    ...(inodes && tidyFigures(inodes, ['usedInodes', 'availableInodes'])),
  };
}

export function tidyText(text: string, lengthMax: number): string {
  return text.replace(/\p{Cc}/gu, ' ').slice(0, lengthMax);
}

function tidyFingerprints(fingerprints: readonly string[]): string[] {
  return fingerprints.filter((it) => /^[0-9a-f]{32}$/.test(it)).slice(0, AUTHORITIES_MAX);
}

function tidyFindings({ unknown, measured, isComplete }: Findings): Findings {
  return {
    unknown: unknown
      .filter(({ id }) => id.length <= ID_LENGTH_MAX && DATA_ID_PATTERN.test(id))
      .map((it) => tidyFigures(it, ['writtenMs'])),
    measured: measured.map((it) => tidyFigures(it, ['objects', 'bytes'])),
    isComplete,
  };
}

/** A report's words and figures end up in a status, which refuses what is too long. One odd pod must not block that. */
export function tidyReport(report: PodReport): PodReport {
  const { backlog, share, migration, trust, dialFaults, refill, objectScrub } = report;
  return {
    ...report,
    backlog: backlog && tidyFigures(backlog, ['objects', 'bytes', 'lostObjects']),
    share: share && tidyFigures(share, ['objects', 'bytes']),
    migration: migration && {
      ...tidyFigures(migration, ['objects', 'bytes', 'stuckObjects']),
      stuckKey: tidyText(migration.stuckKey, 256),
    },
    findings: report.findings && tidyFindings(report.findings),
    refill: refill && { ...refill, id: tidyText(refill.id, 64) },
    objectScrub: objectScrub && {
      ...tidyFigures(objectScrub, ['lostObjects']),
      lostIn: objectScrub.lostIn
        .slice(0, LOST_IN_MAX)
        .map((count) => ({ ...tidyFigures(count, ['objects']), bucket: tidyText(count.bucket, 320) })),
    },
    space: report.space && tidySpace(report.space),
    trust: trust && { used: tidyFingerprints(trust.used), trusted: tidyFingerprints(trust.trusted) },
    dialFaults: Object.fromEntries(
      Object.entries(dialFaults)
        .slice(0, REGIONS_MAX)
        .map(([region, reason]) => [tidyText(region, 63), tidyText(reason, 256)]),
    ),
    reason: report.reason.replace(/[^A-Za-z0-9]/g, '').slice(0, 128),
    message: tidyText(report.message, 1024),
  };
}
