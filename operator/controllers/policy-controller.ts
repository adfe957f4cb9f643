import { MESSAGE_LENGTH_MAX } from '../../crds/common.js';
import type { ReplicationPolicy, ReplicationPolicyStatus } from '../../crds/replication-policy.js';
import { compilePolicy } from '../../policy/compile.js';
import type { OfferedPolicies, OfferedPolicy } from '../decisions/review-policy.js';
import { no, yes } from '../decisions/verdict.js';
import type { Wire } from '../kubernetes/kinds.js';
import { announceChanges, toCondition } from './conditions.js';
import type { Context } from './context.js';
import type { Cluster } from './watches.js';

interface Checked extends OfferedPolicy {
  readonly errors: NonNullable<ReplicationPolicyStatus['errors']>;
}

const checked = new WeakMap<Wire<ReplicationPolicy>, Checked>();

function check(policy: Wire<ReplicationPolicy>): Checked {
  const known = checked.get(policy);
  if (known !== undefined) return known;
  const { rules } = policy.spec;
  const compilation = compilePolicy(rules);
  const errors = (compilation.ok ? [] : compilation.errors).map(({ line, column, message }) => ({
    line,
    column,
    message: Buffer.from(message.slice(0, MESSAGE_LENGTH_MAX)).toString(),
  }));
  const [first] = errors;
  // A status can be written by hand, or by another release, so what it says was accepted is checked again.
  const accepted = [policy.status?.accepted].find((text) => first && text !== undefined && compilePolicy(text).ok);
  const fault = first && `Line ${first.line}, column ${first.column}: ${first.message}`;
  const result = { rules: first ? accepted : rules, fault, errors };
  checked.set(policy, result);
  return result;
}

export function offeredPolicies({ policies }: Cluster): OfferedPolicies {
  return new Map(policies.list().map((policy) => [policy.metadata.name, check(policy)]));
}

/** Says what is wrong with a ReplicationPolicy's rules, and keeps the last that had nothing wrong. */
export async function reconcilePolicy({ cluster, events }: Context, name: string): Promise<void> {
  const policy = cluster.policies.get(name);
  if (policy === undefined) return;
  const { rules, fault, errors } = check(policy);
  const kept = rules === undefined ? '' : ' Classes keep the last rules that had no errors.';
  const verdict = fault === undefined ? yes('Accepted', 'The rules have no errors.') : no('Invalid', `${fault}${kept}`);
  const { generation: observedGeneration = 0 } = policy.metadata;
  const before = policy.status?.conditions;
  const conditions = [toCondition('Ready', verdict, observedGeneration, before)];
  await cluster.policies.setStatus(policy, {
    observedGeneration,
    conditions,
    ...(errors.length > 0 && { errors }),
    accepted: rules,
  });
  await announceChanges(events, policy, before, conditions);
}
