import * as Plot from '@observablehq/plot';
import type { MonthlyCost } from '../../../crds/cost.js';
import { formatUsd } from '../../../optimizer/cost/describe-cost.js';
import { assumedPriceRows, count } from '../../plan-words.js';
import type { ReportedOption } from '../report.js';
import { optionOf } from '../report-words.js';
import { element, fitted, legend, section, swatch, table } from './elements.js';
import { goalMarks, planMarks, selectOnClick } from './plan-marks.js';
import type { View } from './view.js';

const PARTS = [
  { field: 'storageUsd', name: 'Storage', colour: '#3b7ea1' },
  { field: 'transferUsd', name: 'Transfer', colour: '#e0a030' },
  { field: 'podsUsd', name: 'Pods', colour: '#8e6bb8' },
] as const;
const PLOT_HEIGHT: number = 300;

const costOf = ({ plan }: ReportedOption): MonthlyCost => plan.predicted.monthlyCost as MonthlyCost;
const totalOf = (option: ReportedOption): number => costOf(option).totalUsd;
const nameOf = ({ number }: ReportedOption): string => `Plan ${number}`;

function plotParts(view: View, width: number): Element {
  const { report, selected } = view;
  const options = [...new Set([...report.shortlist, selected.number])]
    .sort((a, b) => a - b)
    .map((number) => optionOf(report, number));
  const bars = options.flatMap((option) =>
    PARTS.map(({ field, name, colour }) => {
      const usd = costOf(option)[field];
      return {
        plan: nameOf(option),
        usd,
        colour,
        opacity: option === selected ? 1 : 0.55,
        title: `${name}: ${formatUsd(usd)}`,
      };
    }),
  );
  const budget = report.spec.slo.monthlyCostUsd;
  return Plot.plot({
    width,
    height: PLOT_HEIGHT,
    marginLeft: 58,
    marginRight: 64,
    marginBottom: 38,
    ariaLabel: 'the cost of each plan by part',
    x: { label: 'US dollars a month', tickFormat: '$,~f', ticks: 5, grid: true },
    y: { domain: options.map(nameOf), label: null, tickSize: 0 },
    color: { type: 'identity' },
    opacity: { type: 'identity' },
    marks: [
      Plot.barX(bars, {
        x: 'usd',
        y: 'plan',
        fill: 'colour',
        fillOpacity: 'opacity',
        title: 'title',
        className: 'parts',
      }),
      Plot.text(options, {
        x: totalOf,
        y: nameOf,
        text: (option) => formatUsd(totalOf(option)),
        textAnchor: 'start',
        dx: 5,
      }),
      Plot.ruleX(budget === undefined ? [] : [budget], { strokeDasharray: '2 4' }),
    ],
  });
}

function plotReads(view: View, width: number): Element {
  const { options, goalsMs } = view.report;
  return selectOnClick(
    view,
    Plot.plot({
      width,
      height: PLOT_HEIGHT,
      marginRight: 50,
      marginBottom: 38,
      ariaLabel: 'read latency against cost',
      x: { label: 'US dollars a month', tickFormat: '$,~f', ticks: 6, nice: true },
      y: { label: 'ms, in the slowest region', grid: true, nice: true },
      marks: [
        Plot.ruleY([0]),
        ...goalMarks(goalsMs.read),
        ...planMarks(view, options, totalOf, ({ plan }) => plan.predicted.readLatencyMs),
      ],
    }),
  );
}

function describeAssumed(option: ReportedOption): Node {
  const cost = costOf(option);
  const parts = PARTS.map(({ field, name }) => `${name.toLowerCase()} ${formatUsd(cost[field])}`).join(', ');
  const summary = element('p', `${nameOf(option)} costs about ${formatUsd(cost.totalUsd)} a month: ${parts}.`);
  if (cost.assumedPrices.length === 0) return summary;
  const [, ...rows] = assumedPriceRows(cost.assumedPrices);
  const header = ['Region', 'A GB for a month', 'A GB sent', 'A vCPU for an hour'];
  const title = `That rests on ${count(cost.assumedPrices.length, 'assumed price')}. To replace one, give it in the Region's spec.prices.`;
  return element(
    'div',
    summary,
    element('details', element('summary', title), table({ header, rows, firstNumeric: 1, endNumeric: 4 })),
  );
}

export function costSection(view: View): HTMLElement {
  const { workload } = view.report.spec;
  if (!workload)
    return section(
      'cost',
      'Cost',
      'Give the class a spec.workload to see what each plan costs in storage, transfer and pods.',
    );
  const [parts, reads] = [plotParts, plotReads].map((draw) => {
    const plot = fitted((width) => draw(view, width));
    view.onSelect(plot.redraw);
    return plot;
  });
  const keys = legend(PARTS.map(({ name, colour }) => [swatch('box', colour), name]));
  const requests = `${workload.readsPerMonth.toLocaleString('en')} reads and ${workload.writesPerMonth.toLocaleString('en')} writes`;
  const figures = element(
    'div.pair',
    element('figure', element('figcaption', element('h3', 'By part'), keys), parts),
    element('figure', element('figcaption', element('h3', 'What read latency costs')), reads),
  );
  const note = `For ${workload.storedBytes} stored, and ${requests} of ${workload.objectSize} a month.`;
  return section('cost', 'Cost', note, figures, view.follow(describeAssumed));
}
