import { stringify } from 'yaml';
import { API_VERSION } from '../../crds/common.js';
import { BUNDLED_POLICY_NAMES, bundledPolicy } from '../../policy/bundled.js';
import { listChoices, quote, suggest } from '../../policy/policy-error.js';
import { BadInputError } from '../errors.js';

/** Each with the comment in its first line. */
export function listBundled(): string {
  const width = Math.max(...BUNDLED_POLICY_NAMES.map((name) => name.length)) + 2;
  const summarize = (name: string): string => /^\/\/ (.*)/.exec(bundledPolicy(name) ?? '')?.[1] ?? '';
  return BUNDLED_POLICY_NAMES.map((name) => `${name.padEnd(width)}${summarize(name)}\n`).join('');
}

export function showBundled(name: string, output: 'rules' | 'yaml'): string {
  const rules = bundledPolicy(name);
  if (rules === undefined) {
    const fix = suggest(name, BUNDLED_POLICY_NAMES, `Name ${listChoices(BUNDLED_POLICY_NAMES)}.`);
    throw new BadInputError(`No bundled policy is named ${quote(name)}. ${fix}`);
  }
  if (output === 'rules') return rules;
  const resource = {
    apiVersion: API_VERSION,
    kind: 'ReplicationPolicy',
    metadata: { name: `my-${name}` },
    spec: { rules },
  };
  return stringify(resource, { blockQuote: 'literal', lineWidth: 0 });
}
