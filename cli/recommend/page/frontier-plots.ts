import * as Plot from '@observablehq/plot';
import type { TradeOff } from '../../../optimizer/comparisons/compare-protocols.js';
import { formatOverhead } from '../../plan-words.js';
import type { ReportedOption } from '../report.js';
import { describeFrontier, LOWER_BOUND } from '../report-words.js';
import { element, fitted, legend, section, swatch } from './elements.js';
import { goalMarks, needsNewRegions, planMarks, RAMET_COLOUR, selectOnClick } from './plan-marks.js';
import type { View } from './view.js';

type Operation = 'read' | 'write';

/** Okabe and Ito's colours. Lines that coincide stay visible, since each is narrower than the one below it. */
const RIVAL_STYLES: Readonly<
  Record<string, { readonly stroke: string; readonly strokeWidth: number; readonly strokeDasharray?: string }>
> = {
  EPaxos: { stroke: '#f0b429', strokeWidth: 6 },
  'Multi-Paxos': { stroke: '#56b4e9', strokeWidth: 2.5 },
  'Fast Paxos': { stroke: '#0072b2', strokeWidth: 1.5, strokeDasharray: '5 5' },
  Mencius: { stroke: '#cc79a7', strokeWidth: 1.5, strokeDasharray: '2 3' },
  'RS-Paxos': { stroke: '#d55e00', strokeWidth: 2 },
};
const BOUND_COLOUR: string = 'var(--bound)';
const OVERHEAD_TICKS: readonly number[] = [1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30];
/** The plots reach at least this far, where replication has its first few plans. */
const OVERHEAD_SHOWN_MIN: number = 7;

const latencyOf = (point: TradeOff, operation: Operation): number => point[`${operation}LatencyMs`];

/** The least latency within each overhead, as the corners of a staircase that ends at `overheadMax`. */
function staircase(points: readonly TradeOff[], operation: Operation, overheadMax: number): [number, number][] {
  const corners: [number, number][] = [];
  const ranked = points.toSorted(
    (a, b) => a.storageOverhead - b.storageOverhead || latencyOf(a, operation) - latencyOf(b, operation),
  );
  for (const point of ranked.filter(({ storageOverhead }) => storageOverhead <= overheadMax)) {
    const ms = latencyOf(point, operation);
    if (ms < (corners.at(-1)?.[1] ?? Number.POSITIVE_INFINITY)) corners.push([point.storageOverhead, ms]);
  }
  return [...corners, ...corners.slice(-1).map(([, ms]): [number, number] => [overheadMax, ms])];
}

/** A cut through the three dimensions: one latency against overhead, with a slider that bounds the other. */
function slice(view: View, operation: Operation): HTMLElement {
  const { options, comparisons, spec, goalsMs } = view.report;
  const other = operation === 'read' ? 'write' : 'read';
  const all = [...options.map(({ plan }) => plan.predicted), ...comparisons.flatMap(({ points }) => points)];
  const slider = element('input') as HTMLInputElement;
  const others = all.map((point) => latencyOf(point, other));
  Object.assign(slider, { type: 'range', min: Math.floor(Math.min(...others)), max: Math.ceil(Math.max(...others)) });
  slider.value = slider.max;
  const reading = element('output');

  const plot = fitted((width): Element => {
    const isWithin = (point: TradeOff): boolean => latencyOf(point, other) <= slider.valueAsNumber;
    reading.textContent = slider.value === slider.max ? 'any time' : `${slider.value} ms`;
    const overheadMax = Math.max(
      OVERHEAD_SHOWN_MIN,
      2 * spec.faultTolerance + 4,
      view.selected.plan.predicted.storageOverhead * 1.15,
    );
    const steps = (points: readonly TradeOff[]): [number, number][] =>
      staircase(points.filter(isWithin), operation, overheadMax);
    const shown = options.filter(({ plan }) => plan.predicted.storageOverhead <= overheadMax);
    const ours = shown.filter((option) => !needsNewRegions(view, option)).map(({ plan }) => plan.predicted);
    const bound = steps(comparisons.find(({ name }) => name === LOWER_BOUND)?.points ?? []);
    const lines = comparisons.flatMap(({ points }) => steps(points)).map(([, ms]) => ms);
    const highestMs =
      1.06 *
      Math.max(1, goalsMs[operation] ?? 0, ...lines, ...shown.map(({ plan }) => latencyOf(plan.predicted, operation)));
    // With less overhead than the bound begins at, no latency will do.
    const unreachable = [[1, highestMs], ...(bound.length > 0 ? bound : [[overheadMax, highestMs]])];
    const curve = 'step-after';
    return selectOnClick(
      view,
      Plot.plot({
        width,
        height: 320,
        marginBottom: 38,
        ariaLabel: `${operation} latency against storage overhead`,
        x: {
          type: 'log',
          domain: [1, overheadMax],
          ticks: OVERHEAD_TICKS.filter((tick) => tick <= overheadMax),
          tickFormat: formatOverhead,
          label: 'Storage overhead',
        },
        y: { domain: [0, highestMs], ticks: 6, grid: true, label: 'ms, in the slowest region' },
        marks: [
          Plot.areaY(unreachable, {
            x: ([x]): number => x,
            y: ([, y]): number => y,
            curve,
            fill: BOUND_COLOUR,
            fillOpacity: 0.25,
            className: 'bound',
          }),
          ...comparisons.map(
            ({ name, points }) =>
              RIVAL_STYLES[name] && Plot.line(steps(points), { ...RIVAL_STYLES[name], curve, className: 'rival' }),
          ),
          Plot.line(steps(ours), { curve, stroke: RAMET_COLOUR, strokeWidth: 2.5 }),
          ...goalMarks(goalsMs[operation]),
          Plot.ruleY([0]),
          ...planMarks(
            view,
            shown,
            ({ plan }) => plan.predicted.storageOverhead,
            ({ plan }) => latencyOf(plan.predicted, operation),
            ({ plan }: ReportedOption) => !isWithin(plan.predicted),
          ),
        ],
      }),
    );
  });
  slider.addEventListener('input', plot.redraw);
  view.onSelect(plot.redraw);
  const title = element('h3', operation === 'read' ? 'Read latency' : 'Write latency');
  return element('figure', element('figcaption', title, element('label', `with ${other}s in`, slider, reading)), plot);
}

export function frontierSection(view: View): HTMLElement {
  const { report } = view;
  const hasNew = report.options.some((option) => needsNewRegions(view, option));
  const rivals = Object.entries(RIVAL_STYLES).map(
    ([name, { stroke, strokeDasharray }]) => [swatch(strokeDasharray ? 'dashes' : 'line', stroke), name] as const,
  );
  const keys = legend([
    [swatch('dot', RAMET_COLOUR), 'Ramet'],
    ...(hasNew ? [[swatch('ring', RAMET_COLOUR), 'Ramet, with regions added'] as const] : []),
    ...rivals,
    [swatch('box', BOUND_COLOUR), `Beyond the lower bound${hasNew ? ' of your regions' : ''}`],
  ]);
  const note = `${describeFrontier(report, report.options.length)}. Click a dot to select it. Each other protocol's line is the best that it reaches within each overhead.`;
  return section(
    'frontier',
    'What is possible',
    note,
    keys,
    element('div.pair', slice(view, 'read'), slice(view, 'write')),
  );
}
