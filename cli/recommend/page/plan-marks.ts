import * as Plot from '@observablehq/plot';
import { formatUsd } from '../../../optimizer/cost/describe-cost.js';
import { formatMs, formatOverhead } from '../../plan-words.js';
import type { ReportedOption } from '../report.js';
import type { View } from './view.js';

export const RAMET_COLOUR: string = 'var(--accent)';

type Figure = (option: ReportedOption) => number;

export function needsNewRegions({ report }: View, { regionsToAdd }: ReportedOption): boolean {
  // Where the files name no Regions, nearly every plan needs some, and that sets none apart.
  return regionsToAdd.length > 0 && report.hasRegions;
}

function describe({ number, plan, regionsToAdd }: ReportedOption): string {
  const { storageOverhead, readLatencyMs, writeLatencyMs, monthlyCost } = plan.predicted;
  return [
    `Plan ${number}: ${plan.dataSplits}+${plan.paritySplits}, ${formatOverhead(storageOverhead)}`,
    `Read ${formatMs(readLatencyMs)}, write ${formatMs(writeLatencyMs)}`,
    ...(monthlyCost ? [`${formatUsd(monthlyCost.totalUsd)} a month`] : []),
    ...(regionsToAdd.length > 0 ? [`${regionsToAdd.length} to add`] : []),
  ].join('\n');
}

/** A dot for each plan, and a ring and a label on the selected one. */
export function planMarks(
  view: View,
  options: readonly ReportedOption[],
  x: Figure,
  y: Figure,
  isFaded: (option: ReportedOption) => boolean = (): boolean => false,
): Plot.Markish[] {
  const { selected } = view;
  const fill = (option: ReportedOption): string => (needsNewRegions(view, option) ? 'var(--card)' : RAMET_COLOUR);
  const opacity = (option: ReportedOption): number => (isFaded(option) && option !== selected ? 0.25 : 1);
  const label = { x, y, fill: 'currentColor', stroke: 'var(--card)', strokeWidth: 4, fontWeight: 600 };
  return [
    Plot.dot(options, { x, y, r: 3.5, fill, stroke: RAMET_COLOUR, opacity, className: 'plans' }),
    Plot.dot([selected], { x, y, r: 8, stroke: 'currentColor', strokeWidth: 1.5 }),
    Plot.text([selected], {
      ...label,
      text: (): string => `Plan ${selected.number}`,
      dx: 11,
      dy: -11,
      textAnchor: 'start',
    }),
    Plot.tip(options, Plot.pointer({ x, y, title: describe })),
  ];
}

/** A click selects the plan that the tip shows. */
export function selectOnClick(view: View, plot: ReturnType<typeof Plot.plot>): Element {
  plot.addEventListener(
    'pointerdown',
    (): void => {
      const option = plot.value as ReportedOption | null;
      if (option) view.select(option);
    },
    { capture: true },
  );
  return plot;
}

export function goalMarks(limitMs: number | undefined): Plot.Markish[] {
  if (limitMs === undefined) return [];
  return [
    Plot.ruleY([limitMs], { strokeDasharray: '2 4', strokeOpacity: 0.7 }),
    Plot.text([limitMs], {
      y: (ms: number): number => ms,
      text: (): string => 'goal',
      frameAnchor: 'right',
      dy: -7,
      opacity: 0.7,
    }),
  ];
}
