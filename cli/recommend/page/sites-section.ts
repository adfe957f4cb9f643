import type { FrontEndDetail } from '../../../optimizer/recommend/front-ends.js';
import { formatMs } from '../../plan-words.js';
import type { ReportedOption } from '../report.js';
import { formatDegraded } from '../report-words.js';
import { type Child, element, legend, section, table } from './elements.js';
import type { View } from './view.js';

const ROLES = {
  read: { letter: 'R', meaning: 'a read waits for it' },
  promise: { letter: 'P', meaning: "a write's delegate waits for its promise" },
  write: { letter: 'W', meaning: 'a write waits until it has stored its split' },
  delegate: { letter: 'D', meaning: 'the delegate' },
} as const;
type Role = keyof typeof ROLES;

function chip(role: Role): HTMLElement {
  return Object.assign(element(`b.chip.${role}`, ROLES[role].letter), { title: ROLES[role].meaning });
}

function cell(
  { readQuorum, phase1Quorum = [], writeQuorum, delegate, roundTripsMs }: FrontEndDetail,
  site: string,
  index: number,
): HTMLElement {
  const holders: Record<Role, readonly (string | undefined)[]> = {
    read: readQuorum,
    promise: phase1Quorum,
    write: writeQuorum,
    delegate: [delegate],
  };
  const roles = (Object.keys(ROLES) as Role[]).filter((role) => holders[role].includes(site));
  return element(
    'div.roles',
    element('span', ...roles.map(chip)),
    element('small', `${Math.round(roundTripsMs[index] as number)} ms`),
  );
}

function drawSites({ number, plan, frontEnds, regionsToAdd }: ReportedOption, faultTolerance: number): HTMLElement {
  const { quorums, sites, dataSplits } = plan;
  const times = (ms: number, degradedMs: number | null): Child =>
    element(
      'div.roles',
      formatMs(ms),
      faultTolerance > 0 && element('small', `${formatDegraded(degradedMs)} with ${faultTolerance} lost`),
    );
  const rows = frontEnds.map((frontEnd) => [
    frontEnd.region,
    ...(quorums ? [frontEnd.delegate === frontEnd.region ? 'itself' : frontEnd.delegate] : []),
    times(frontEnd.readLatencyMs, frontEnd.withSitesLost.readLatencyMs),
    times(frontEnd.writeLatencyMs, frontEnd.withSitesLost.writeLatencyMs),
    ...sites.map((site, index) => cell(frontEnd, site, index)),
  ]);
  const siteTitles = sites.map((site) => (regionsToAdd.includes(site) ? `${site} (add)` : site));
  const header = ['Front end', ...(quorums ? ['Delegate'] : []), 'Read', 'Write', ...siteTitles];
  const roles: readonly Role[] = quorums ? ['read', 'promise', 'write', 'delegate'] : ['read', 'write'];
  const waits = quorums
    ? `A read waits for ${quorums.phase1a} of the ${sites.length} sites, and a write for ${quorums.phase1a} and then ${quorums.phase2}.`
    : `A read waits for ${dataSplits} of the ${dataSplits + plan.paritySplits} fragments, and a write for ${plan.fragmentsToAcknowledge}.`;
  return section(
    'sites',
    `The sites of plan ${number}`,
    `${waits} Under each cell is the round trip from the front end to the site.`,
    legend(roles.map((role) => [chip(role), ROLES[role].meaning])),
    table({ header, rows, firstNumeric: 0, endNumeric: 0 }),
  );
}

export function sitesSection(view: View): HTMLElement {
  return view.follow((option) => drawSites(option, view.report.spec.faultTolerance));
}
