import { formatUsd } from '../../../optimizer/cost/describe-cost.js';
import { listNames } from '../../../optimizer/problem.js';
import { count, formatMs, formatOverhead } from '../../plan-words.js';
import type { Report, ReportedOption } from '../report.js';
import {
  comparisonRows,
  describeComparisons,
  describeGoals,
  formatDegraded,
  optionOf,
  optionRows,
} from '../report-words.js';
import { costSection } from './cost-section.js';
import { button, element, section, table } from './elements.js';
import { frontierSection } from './frontier-plots.js';
import { sitesSection } from './sites-section.js';
import { View } from './view.js';

function heading(report: Report): HTMLElement {
  const { consistency, accessRegions, faultTolerance } = report.spec;
  const survives = faultTolerance === 0 ? '' : `, surviving the loss of any ${count(faultTolerance, 'region')}`;
  const goals = describeGoals(report);
  const words = `${consistency} storage for ${listNames(accessRegions)}${survives}. ${goals.length > 0 ? `Goals: ${listNames(goals)}.` : 'It sets no goals.'}`;
  return element(
    'header',
    element('h1', element('span', 'Ramet plans for '), report.className),
    element('p.note', words),
  );
}

function summary({ report }: View, { number, plan, withSitesLost, regionsToAdd }: ReportedOption): HTMLElement {
  const { readLatencyMs, writeLatencyMs, storageOverhead, monthlyCost } = plan.predicted;
  const { faultTolerance } = report.spec;
  const tile = (title: string, figure: string, note: string): HTMLElement =>
    element('div.tile', element('small', title), element('strong', figure), element('small', note));
  const lost = (ms: number | null): string =>
    faultTolerance === 0 ? '' : `${formatDegraded(ms)} with ${faultTolerance} lost`;
  const assumed = monthlyCost?.assumedPrices.length;
  return element(
    'div',
    element('h2', `Plan ${number}`, number === report.recommended && element('span.badge', 'Recommended')),
    element(
      'div.tiles',
      tile('Read', formatMs(readLatencyMs), lost(withSitesLost.readLatencyMs)),
      tile('Write', formatMs(writeLatencyMs), lost(withSitesLost.writeLatencyMs)),
      tile(
        'Overhead',
        formatOverhead(storageOverhead),
        `${plan.dataSplits}+${plan.paritySplits} code, ${count(plan.sites.length, 'site')}`,
      ),
      monthlyCost &&
        tile(
          'A month',
          formatUsd(monthlyCost.totalUsd),
          assumed ? count(assumed, 'assumed price') : 'no price assumed',
        ),
    ),
    element(
      'p.note',
      regionsToAdd.length === 0 ? 'It needs no more regions.' : `Regions to add: ${regionsToAdd.join(', ')}.`,
    ),
  );
}

function list(sentences: readonly string[]): HTMLElement {
  return element('ul', ...sentences.map((sentence) => element('li', sentence)));
}

function optionsSection(view: View): HTMLElement {
  const { report } = view;
  const cells = optionRows(report, report.options);
  const rows = report.options.map((option, index) => [
    element('button.link', String(option.number)),
    ...(cells.rows[index] as readonly string[]).slice(1),
    element(
      'span.wraps',
      option.number === report.recommended && element('span.badge', 'Recommended'),
      option.number === report.current && element('span.badge.plain', 'As written'),
      option.regionsToAdd.join(', ') || 'none',
    ),
  ]);
  const drawn = table({ ...cells, header: [...cells.header, 'Regions to add'], rows });
  const lines = [...drawn.querySelectorAll<HTMLElement>('tbody tr')];
  let showsAll = false;
  const refresh = (): void => {
    for (const [index, line] of lines.entries()) {
      const isSelected = index + 1 === view.selected.number;
      line.classList.toggle('selected', isSelected);
      line.hidden = !showsAll && !isSelected && !report.shortlist.includes(index + 1);
    }
    more.textContent = showsAll ? 'Show fewer' : `Show all ${report.options.length}`;
  };
  const more = button('button', '', (): void => {
    showsAll = !showsAll;
    refresh();
  });
  for (const [index, line] of lines.entries())
    line.addEventListener('click', () => view.select(optionOf(report, index + 1)));
  view.onSelect(refresh);
  refresh();
  return section(
    'options',
    'The plans',
    'Latencies are those of the slowest access region. Click a row to select its plan.',
    drawn,
    report.shortlist.length < lines.length && more,
  );
}

function yamlSection({ number, yaml }: ReportedOption): HTMLElement {
  const text = element('pre', yaml);
  const copy = button('button', 'Copy', (): void => {
    // Where the browser refuses the clipboard, the text is at least selected.
    getSelection()?.selectAllChildren(text);
    navigator.clipboard?.writeText(yaml).then(
      () => copy.replaceChildren('Copied'),
      () => undefined,
    );
  });
  return section('yaml', `The YAML that gets plan ${number}`, '', text, copy);
}

function drawReport(report: Report): HTMLElement {
  const view = new View(report);
  const why = element('div', element('h2', `Why plan ${report.recommended}`), list(report.reasons));
  return element(
    'main',
    heading(report),
    report.advice.length > 0 && section('advice', 'No plan meets the class as it is written', '', list(report.advice)),
    element(
      'section.summary.pair',
      view.follow((option) => summary(view, option)),
      why,
    ),
    frontierSection(view),
    sitesSection(view),
    costSection(view),
    optionsSection(view),
    view.follow((option) =>
      section(
        'comparisons',
        'Beside other protocols',
        `${describeComparisons(report)}.`,
        table(comparisonRows(report, option)),
      ),
    ),
    view.follow(yamlSection),
  );
}

const reports = JSON.parse(document.getElementById('reports')?.textContent ?? '[]') as Report[];
document.title = `Ramet plans for ${listNames(reports.map(({ className }) => className))}`;
document.body.append(...reports.map(drawReport));
