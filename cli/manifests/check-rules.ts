import type { ReplicationPolicy } from '../../crds/replication-policy.js';
import { quote } from '../../optimizer/problem.js';
import { compilePolicy } from '../../policy/compile.js';
import type { SourceValue } from './parse-documents.js';

const RULES: readonly string[] = ['spec', 'rules'];

/** The errors in a policy's rules, each beginning with its place in the user's file. */
export function checkRules({ metadata, spec }: ReplicationPolicy, { locate, findText }: SourceValue): string[] {
  const subject = `ReplicationPolicy ${quote(metadata.name)}`;
  const source = findText(RULES);
  if (source?.isFolded && /\/\/|#/.test(spec.rules)) {
    const cause = '">" joins the lines, so that a comment would swallow the rules after it.';
    return [`${locate(RULES)}: ${subject}: spec.rules: ${cause} Write "|" in its place.`];
  }
  const compilation = compilePolicy(spec.rules);
  if (compilation.ok) return [];
  return compilation.errors.map(({ line, column, message }) =>
    source
      ? `${source.locate({ line, column })}: ${subject}: ${message}`
      : `${locate(RULES)}: ${subject}: spec.rules, line ${line}, column ${column}: ${message}`,
  );
}
