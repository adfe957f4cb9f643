import { compilePolicy } from '../../policy/compile.js';
import { BadInputError } from '../errors.js';
import { joinMessages, loadPolicies } from '../manifests/load-manifests.js';
import { displayName, readText } from '../manifests/read-text.js';
import { count } from '../plan-words.js';

function judge(name: string, rules: string): string {
  const compilation = compilePolicy(rules);
  if (compilation.ok) {
    const { ruleCount, conditionCount } = compilation.policy;
    return `${name}: ${count(ruleCount, 'rule')} and ${count(conditionCount, 'blocking condition')}, with no errors.\n`;
  }
  const lines = compilation.errors.map(({ line, column, message }) => `${name}:${line}:${column}: ${message}`);
  throw new BadInputError(lines.join('\n'));
}

async function checkManifests(paths: readonly string[]): Promise<string[]> {
  const policies = await loadPolicies(paths);
  if (policies.length > 0) return policies.map(({ metadata, spec }) => judge(metadata.name, spec.rules));
  throw new BadInputError('The files hold no ReplicationPolicy. "ramet policy show tentative -o yaml" prints one.');
}

/** A line for each policy. Throws one `BadInputError` with all that is wrong. */
export async function checkPolicies(paths: readonly string[]): Promise<string> {
  if (paths.length === 0) throw new BadInputError('Name the files to check, as in: ramet policy check -f policy.yaml');
  const isBare = (path: string): boolean => /\.rules$/i.test(path);
  const manifests = paths.filter((path) => !isBare(path));
  const checks = paths.filter(isBare).map((path) => async () => [judge(displayName(path), await readText(path))]);
  if (manifests.length > 0) checks.push(() => checkManifests(manifests));
  const results: string[] = [];
  const errors: string[] = [];
  for (const check of checks) {
    try {
      results.push(...(await check()));
    } catch (error) {
      if (!(error instanceof BadInputError)) throw error;
      errors.push(error.message);
    }
  }
  if (errors.length > 0) throw new BadInputError(joinMessages(errors));
  return results.join('');
}
