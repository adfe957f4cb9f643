import { listNames } from '../../optimizer/problem.js';
import { planLines } from '../plan-table.js';
import { alignColumns } from '../plan-words.js';
import type { Report, ReportedOption } from './report.js';
import {
  comparisonRows,
  describeComparisons,
  describeFrontier,
  describeGoals,
  optionOf,
  optionRows,
  type Rows,
} from './report-words.js';

const LINE_WIDTH: number = 110;

function wrap(text: string, width: number): string[] {
  return text.match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S+`, 'g')) ?? [''];
}

function paragraph(text: string): string[] {
  return wrap(text, LINE_WIDTH - 4).map((line, index) => `${index === 0 ? '  ' : '    '}${line}`);
}

function formatRows({ header, rows, firstNumeric, endNumeric }: Rows): string[] {
  return alignColumns([header.map((title) => title.toUpperCase()), ...rows], firstNumeric, endNumeric);
}

function formatOptions(report: Report, options: readonly ReportedOption[]): string[] {
  const { recommended, current } = report;
  const table = optionRows(report, options);
  const mark = (number: number | undefined): string =>
    `${number === recommended ? '*' : ''}${number === current ? '=' : ''} `;
  const rows = table.rows.map((row, index) => row.with(0, `${mark(options[index]?.number)}${row[0]}`));
  const [header = '', ...lines] = formatRows({ ...table, rows });
  const additions = ({ regionsToAdd }: ReportedOption): string[] =>
    regionsToAdd.length === 0
      ? []
      : wrap(regionsToAdd.join(', '), LINE_WIDTH - 14).map(
          (names, line) => `${line === 0 ? 'add' : ''} `.padStart(14) + names,
        );
  const beaten = current !== null && !optionOf(report, current).isOnFrontier ? ', which is off the frontier' : '';
  return [
    header,
    ...options.flatMap((option, index) => [lines[index] as string, ...additions(option)]),
    '',
    `  * recommended${current === null ? '' : `   = what the class gets as it is written${beaten}`}`,
  ];
}

export function formatReport(report: Report, chosenNumber: number, needsTable: boolean): string {
  const { className, spec, recommended, reasons } = report;
  const chosen = optionOf(report, chosenNumber);
  const numbers = [...new Set([...report.shortlist, chosenNumber])].sort((a, b) => a - b);
  const goals = describeGoals(report);
  return [
    `${className}: ${spec.consistency} storage for ${listNames(spec.accessRegions)}`,
    `Goals: ${goals.length > 0 ? listNames(goals) : 'none'}`,
    '',
    `${describeFrontier(report, numbers.length)}:`,
    '',
    ...formatOptions(
      report,
      numbers.map((number) => optionOf(report, number)),
    ),
    '',
    `Why plan ${recommended}:`,
    '',
    ...reasons.flatMap(paragraph),
    '',
    ...wrap(`${describeComparisons(report)}:`, LINE_WIDTH),
    '',
    ...formatRows(comparisonRows(report, optionOf(report, recommended))),
    '',
    `Plan ${chosenNumber}:`,
    '',
    ...planLines(chosen.plan, spec),
    `This YAML gets plan ${chosenNumber}${needsTable ? ' with the same --latencies' : ''}. For another, add --choose NUMBER; for the YAML alone, -o yaml.`,
    '',
    `---\n${chosen.yaml}`,
  ].join('\n');
}
