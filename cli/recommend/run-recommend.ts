import { quote } from '../../optimizer/problem.js';
import type { Option } from '../../optimizer/recommend/option.js';
import { recommend } from '../../optimizer/recommend/recommend.js';
import { BadInputError } from '../errors.js';
import { Failures, loadPlanInput, oneOrList, toJson } from '../plan-steps.js';
import type { RecommendFlags } from '../recommend.js';
import { type Report, toReport } from './report.js';
import { formatReport } from './report-table.js';
import { formatResources } from './resource-yaml.js';
import { checkPagePath, writePage } from './write-page.js';

interface Outcome {
  readonly report: Report;
  readonly chosen: Option;
}

function format(outcomes: readonly Outcome[], { output, latencies }: RecommendFlags): string {
  if (output === 'json') return toJson(oneOrList(outcomes.map(({ report }) => report)));
  if (output === 'yaml') return formatResources(outcomes.flatMap(({ chosen }) => chosen.resources));
  return outcomes.map(({ report, chosen }) => formatReport(report, chosen.number, latencies !== undefined)).join('\n');
}

export async function runRecommend(flags: RecommendFlags): Promise<void> {
  if (flags.html !== undefined) checkPagePath(flags.html);
  if (flags.choose !== undefined && flags.output === 'json') {
    throw new BadInputError(
      '-o json gives the YAML of every plan, so --choose has no use with it. Leave one of them out.',
    );
  }
  const { manifests, optionsFor } = await loadPlanInput(flags);
  if (flags.choose !== undefined && manifests.classes.length > 1) {
    throw new BadInputError('--choose is for one class, and the files hold several. Pass only the one with -f.');
  }
  const failures = new Failures(manifests);
  const outcomes = manifests.classes.flatMap((geoClass): Outcome[] => {
    const result = recommend(geoClass, manifests.regions, optionsFor(geoClass));
    if (result.kind !== 'recommendation') {
      failures.add(geoClass, result);
      return [];
    }
    const chosen = flags.choose === undefined ? result.recommended : result.options[flags.choose - 1];
    if (!chosen)
      throw new BadInputError(`--choose: There is no plan ${flags.choose}. The last is ${result.options.length}.`);
    if (result.noPlan && flags.choose === undefined) failures.add(geoClass, result.noPlan);
    if (result.timedOut) {
      const cause = `The time ran out for ${quote(geoClass.metadata.name)}: each plan can be had, but another run may find better ones, and number them otherwise.`;
      process.stderr.write(`${cause} Raise --time-limit, or allow fewer regions in spec.placement.\n`);
    }
    return [{ report: toReport(geoClass, manifests.regions.length > 0, result), chosen }];
  });
  // What is possible is worth seeing when the goals are not, but YAML that nobody chose must not reach kubectl.
  const isUnasked =
    flags.output === 'yaml' && flags.choose === undefined && outcomes.some(({ report }) => report.advice.length > 0);
  if (outcomes.length === manifests.classes.length) {
    if (flags.html !== undefined)
      writePage(
        flags.html,
        outcomes.map(({ report }) => report),
      );
    if (!isUnasked) process.stdout.write(format(outcomes, flags));
  }
  failures.throwIfAny();
}
